import functools
import inspect
import json
import threading
from contextlib import ExitStack, closing
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from anyio.from_thread import start_blocking_portal
from websockets.sync.client import connect as open_socket

from gcvstream_client import AsyncClient, AsyncStream, Client
from tests.clients.faults import FaultyProxy
from tests.support.processes import Server
from tests.support.signals import base, uneven
from tests.support.stream import Stream, as_json, core


class Awaited:
    """An async client or stream with the manners of the blocking one, so that each test runs on both."""

    def __init__(self, inner, portal, stack):
        self._inner, self._portal, self._stack = inner, portal, stack

    def __getattr__(self, name):
        def call(*args, **kwargs):
            result = getattr(self._inner, name)(*args, **kwargs)
            if isinstance(result, AsyncStream):
                return Awaited(result, self._portal, self._stack)
            if inspect.isasyncgen(result):
                return self._stack.enter_context(closing(self._each(result)))
            return self._wait(result)

        return call

    def _wait(self, awaitable):
        async def wait():
            return await awaitable

        return self._portal.call(wait)

    def _each(self, events):
        try:
            while True:
                yield self._wait(anext(events))
        finally:
            self._wait(events.aclose())


@pytest.fixture(params=["sync", "async"])
def connect(request):
    """Makes a client of each kind in turn."""
    with start_blocking_portal() as portal, ExitStack() as stack:

        def connect(url, **options):
            if request.param == "sync":
                return stack.enter_context(Client(url, **options))
            client = Awaited(AsyncClient(url, **options), portal, stack)
            stack.callback(client.aclose)
            return client

        yield connect


@pytest.fixture
def proxy(server):
    with FaultyProxy(server) as running:
        yield running


@pytest.fixture(scope="session")
def typescript_folder():
    return Path(__file__).parents[2] / "clients" / "typescript"


@pytest.fixture(scope="session")
def site(typescript_folder):
    """The origin from which a browser loads the TypeScript client."""
    files = functools.partial(SimpleHTTPRequestHandler, directory=typescript_folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as web:
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{web.server_port}"
        web.shutdown()


@pytest.fixture(scope="session")
def guarded(tmp_path_factory, redis_server, site):
    """A server with tokens and low limits, on the same Redis as `server`."""
    settings = {"token": "may-write-0123456789", "read_token": "may-read-0123456789", "cors_origins": site}
    limits = {"max_samples": 1000, "max_sockets": 4}
    with Server(tmp_path_factory.mktemp("server"), redis_server.url, **settings, **limits) as running:
        yield running


@pytest.fixture(scope="session")
def cases(server):
    """For each model and option: a definition, samples, and the estimates that REST and the WebSocket give."""
    (t, y), (even_t, even_y), rng = uneven(41), base(41), np.random.default_rng(1)
    motor = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0, 0], [0, 1]]}
    candidates = [{"params": {"a": a}, "A": [[1, 1], [0, a]]} for a in (0.5, 0.9)]
    varying = {
        "A": [[[1, step], [0, 1]] for step in rng.uniform(0.5, 1.5, 41)],
        "C": rng.normal(size=(41, 2)),
        "Q": [None, *[np.eye(2)] * 40],
    }
    fir = {"kind": "fir", "length": 5, "alpha": [0.5, 0.9], "delay": 1, "at_rest": False, "offset": True}
    shuffled = rng.permutation(41)
    # Zones make the order of the text differ from that of the times, which differ by under a millisecond.
    dates = [f"2026-03-01T{12 + k % 2}:00:00.{k * 10:06}{'+01:00' if k % 2 else ''}" for k in shuffled]
    given = {
        "spline": ({"model": {"order": 3}}, {"t": t, "y": [*y[:9], None, *y[10:]], "w": rng.uniform(1, 2, 41)}),
        "no times": ({}, {"y": y}),
        "unsorted, with ties": ({"lag": 2}, {"t": (t // 2)[shuffled], "y": y[shuffled]}),
        "unsorted dates": ({"lag": 2}, {"t": dates, "y": y[shuffled]}),
        "state_space": ({"model": motor | {"candidates": candidates}}, {"y": y}),
        "time-varying": ({"model": motor, "gamma": {"min": 0.01, "max": 100, "count": 9}}, {"y": y, **varying}),
        "unsorted state_space": ({"model": motor, "late": "drop"}, {"t": t[shuffled], "y": y}),
        "fir": ({"model": fir}, {"y": y, "u": rng.normal(size=41)}),
        "steady_state": ({"steady_state": True, "dt": 1, "gamma": [1, 10]}, {"t": even_t, "y": even_y}),
        "ar1": ({"noise": "ar1", "bandwidth": {"min": 1, "max": 9, "count": 8}}, {"t": t, "y": y}),
        "angle": ({"wrap": 360, "window": 16, "outliers": 4, "criterion": "ml"}, {"t": t, "y": 90 * y % 360}),
        "counter": ({"counter": True, "max_gap": 9, "retain": 500, "time": "number"}, {"t": t, "y": t % 25 + y / 9}),
    }
    answered = {}
    for name, (definition, samples) in given.items():
        by_rest, by_socket = (Stream(server) for _ in range(2))
        by_rest.define(definition)
        by_socket.define(definition)
        with open_socket(by_socket.live_url(watch="false")) as socket:
            socket.send(as_json(samples))
            ack = json.loads(socket.recv())
        reply = by_rest.send(samples)
        answered[name] = {
            "definition": definition,
            "samples": json.loads(as_json(samples)),
            "counts": [reply["accepted"], reply["skipped"]],
            "rest": core(reply),
            "socket": core(ack),
        }
    return answered
