"""Readers that stall, leave or ask for much. benchmarks/overload.py has the real sizes, and the times."""

import json
import re
import resource
import select
import socket
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.processes import Server, wait_until
from tests.support.stream import Stream, assert_problem

RNG = np.random.default_rng(0)
# Its columns take 4 MB, and its text 10.
LONG = "forecast?steps=50000"


@pytest.fixture(scope="module")
def tight(tmp_path_factory, redis_server):
    """With room for two long replies. Only a need for that room drops a client."""
    limits = {"max_unsent_bytes": 14_000_000, "max_requests": 4, "client_timeout": 600, "cors_origins": "https://a.b"}
    with Server(tmp_path_factory.mktemp("tight"), redis_server.url, **limits) as server:
        yield server


@pytest.fixture(scope="module")
def impatient(tmp_path_factory, redis_server):
    """Any amount of work is allowed, so that a read which is not stopped outlasts the tests' patience."""
    with Server(tmp_path_factory.mktemp("impatient"), redis_server.url, client_timeout=0.5, max_work=10**15) as server:
        yield server


def new_stream(server, definition=None, count=100):
    stream = Stream(server)
    stream.define(definition or {})
    stream.send({"y": RNG.normal(size=count).cumsum()})
    return stream


def narrow_socket(server):
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16_384)
    client.settimeout(60)
    client.connect(("127.0.0.1", int(server.settings["port"])))
    return client


def ask(server, path):
    """A client that has sent its request, and reads nothing."""
    client = narrow_socket(server)
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
    return client


def status_of(client):
    return int(client.recv(12)[-3:])


def is_whole(client):
    """Reads the rest of a reply that comes in chunks."""
    tail = b""
    try:
        while data := client.recv(1 << 20):
            tail = (tail + data)[-5:]
    except ConnectionResetError:
        return False
    return tail == b"0\r\n\r\n"


def is_connected(server, client):
    ports = [link.raddr.port for link in psutil.Process(server.process.pid).net_connections() if link.raddr]
    return client.getsockname()[1] in ports


def abandoned(server):
    lines = [line for line in server.http.get("/metrics").text.splitlines() if re.match('.*_total.*"499"', line)]
    return sum(float(line.split()[-1]) for line in lines)


def test_stalled_readers_hold_bounded_room_and_lose_it_only_when_it_is_needed(tight):
    stream, other = new_stream(tight), new_stream(tight, count=5000)
    with ask(tight, f"{stream.path}/{LONG}") as first, ask(tight, f"{stream.path}/{LONG}") as second:
        assert (status_of(first), status_of(second)) == (200, 200)
        assert len(other.get("smoothed")["t"]) == 5000
        assert all(is_connected(tight, client) for client in (first, second))
        assert len(stream.get("forecast", steps=50_000)["t"]) == 50_000
        assert sorted([is_whole(first), is_whole(second)]) == [False, True]


def test_stalled_readers_keep_no_request_out(tight):
    stream = new_stream(tight)
    with ExitStack() as stack:
        clients = []
        for _ in range(6):
            clients.append(stack.enter_context(ask(tight, f"{stream.path}/forecast?steps=5000")))
            assert status_of(clients[-1]) == 200
        assert stream.get("smoothed")["seq"] == 100
        assert all(map(is_whole, clients))


def test_large_frames_share_that_room(tight):
    stream, frame = new_stream(tight), json.dumps({"id": "x" * 2_000_000, "y": []})
    with (
        narrow_socket(tight) as link,
        connect(stream.live_url(watch=False), sock=link, max_queue=0, close_timeout=0, max_size=None) as live,
    ):
        # The first acknowledgement fills the client's queue, and the second is left unread.
        for _ in range(2):
            live.send(frame)
        wait_until(lambda: select.select([link], [], [], 0)[0] and not live.recv_messages.frames.empty(), "a stall")
        assert len(stream.get("forecast", steps=60_000)["t"]) == 60_000
        assert not is_connected(tight, link)


def test_a_page_may_read_the_header_on_retention(tight):
    reply = new_stream(tight).fetch("samples", {"Origin": "https://a.b"})
    assert "Gcvstream-Retained-From" in reply.headers["access-control-expose-headers"]


def test_a_client_that_reads_nothing_is_dropped_in_the_end(impatient):
    stream = new_stream(impatient)
    with (
        ask(impatient, f"{stream.path}/{LONG}") as reader,
        narrow_socket(impatient) as link,
        connect(stream.live_url(), sock=link, max_queue=0, close_timeout=0) as live,
    ):
        stream.send({"y": RNG.normal(size=40_000)})
        for client in (reader, link.dup()):
            wait_until(lambda client=client: not is_connected(impatient, client), "the drop")
        assert not is_whole(reader)
        with pytest.raises(ConnectionClosed):
            list(live)


def test_a_client_that_reads_slowly_is_not_dropped(impatient):
    with ask(impatient, f"{new_stream(impatient).path}/{LONG}") as reader:
        for _ in range(30):
            for _ in range(8):
                reader.recv(16_384)
            select.select([], [], [], 0.05)
        assert is_whole(reader)


def test_long_reads_keep_no_short_one_waiting_and_stop_when_their_clients_go(impatient):
    eye = np.eye(16)
    model = {"kind": "state_space", "A": 0.9 * eye, "C": np.ones(16), "Q": eye, "P0": eye}
    # Each of these reads takes many seconds, in the smoother's loop or in the history's.
    heavy, slow = (
        new_stream(impatient, {"model": model, "gamma": [1]}, 5),
        new_stream(impatient, {"outliers": 4}, 100_000),
    )
    paths = [f"{heavy.path}/forecast?steps=125000&max_points=9", f"{slow.path}/history"] * 3
    light, before = new_stream(impatient, count=20_000), abandoned(impatient)
    process = psutil.Process(impatient.process.pid)
    started = sum(process.cpu_times()[:2])
    with ExitStack() as stack:
        clients = [stack.enter_context(ask(impatient, path)) for path in paths]
        wait_until(lambda: sum(process.cpu_times()[:2]) > started + 0.3, "the work to begin")
        assert len(light.get("smoothed")["t"]) == 20_000
        assert not select.select(clients, [], [], 0)[0]
    # A read that ran to its end would be counted as a 200.
    wait_until(lambda: abandoned(impatient) == before + len(paths), "the reads to stop")


def test_a_lack_of_memory_is_a_503_and_passes(impatient):
    stream, process = new_stream(impatient), psutil.Process(impatient.process.pid)
    stream.get("forecast", steps=50_000, last=1)
    limits = process.rlimit(resource.RLIMIT_AS)
    process.rlimit(resource.RLIMIT_AS, (process.memory_info().vms + 30_000_000, limits[1]))
    try:
        assert_problem(stream.fetch("forecast", steps=1_000_000, last=1), 503, "out_of_memory", "ask for less")
        assert stream.send({"y": 1})["seq"] == 101
    finally:
        process.rlimit(resource.RLIMIT_AS, limits)
    assert len(stream.get("forecast", steps=1_000_000, last=1)["t"]) == 1
