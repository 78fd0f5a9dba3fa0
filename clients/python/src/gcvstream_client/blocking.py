"""The client that blocks."""

import time
from collections.abc import Callable, Generator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx
from websockets.sync.client import connect

from gcvstream_client.exchange import Outcome, Plan, Service
from gcvstream_client.operations import ServerPlans, StreamPlans
from gcvstream_client.replies import Event
from gcvstream_client.watching import DROPS, RECONNECT_SECONDS, Watch

P = ParamSpec("P")
T = TypeVar("T")


def _run(http: httpx.Client, plan: Plan[T]) -> T:
    outcome: Outcome = None
    while True:
        try:
            step, outcome = plan.send(outcome), None
        except StopIteration as end:
            result: T = end.value
            return result
        if isinstance(step, httpx.Request):
            try:
                outcome = http.send(step)
            except httpx.RequestError as error:
                outcome = error
        else:
            time.sleep(step)


def _method(plan: Callable[Concatenate[Any, P], Plan[T]]) -> Callable[Concatenate[Any, P], T]:
    """A method that carries out this plan, with its arguments and its docstring."""

    @wraps(plan)
    def method(self: "Client | Stream", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _run(self._http, plan(self._plans, *args, **kwargs))

    return method


class Client:
    """A gcvstream server. Close it when done, or use it in a `with` block. Threads may share it.

    Args:
        url: The server's address.
        token: Its token, if it has one. This goes in a header or a socket's first frame, never in an address.
        timeout: How many seconds one request waits for its reply.
        retry_for: For how many seconds after its first failure a request is still repeated.
        batch_size: The most samples in one write. `send` splits larger batches.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        token: str | None = None,
        timeout: float = 30.0,
        retry_for: float = 10.0,
        batch_size: int = 100_000,
    ) -> None:
        self._plans = ServerPlans(Service(url, token, timeout, retry_for, batch_size))
        self._http = httpx.Client()

    def stream(self, name: str) -> "Stream":
        """A handle on a stream, which need not exist yet. This makes no request.

        Args:
            name: The stream's name.
        """
        return Stream(self, name)

    streams = _method(ServerPlans.streams)
    count_streams = _method(ServerPlans.count_streams)
    delete_streams = _method(ServerPlans.delete_streams)
    import_file = _method(ServerPlans.import_file)
    steady_state = _method(ServerPlans.steady_state)

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Stream:
    """One stream of a server, as `Client.stream` gives it.

    Attributes:
        name: The stream's name.
    """

    def __init__(self, client: Client, name: str) -> None:
        self.name = name
        self._http, self._plans = client._http, StreamPlans(client._plans.service, name)

    create = _method(StreamPlans.create)
    patch = _method(StreamPlans.patch)
    send = _method(StreamPlans.send)
    import_file = _method(StreamPlans.import_file)
    info = _method(StreamPlans.info)
    estimate = _method(StreamPlans.estimate)
    smoothed = _method(StreamPlans.smoothed)
    forecast = _method(StreamPlans.forecast)
    crossing = _method(StreamPlans.crossing)
    history = _method(StreamPlans.history)
    overview = _method(StreamPlans.overview)
    scores = _method(StreamPlans.scores)
    samples = _method(StreamPlans.samples)
    delete_samples = _method(StreamPlans.delete_samples)
    delete = _method(StreamPlans.delete)

    def watch(
        self,
        *,
        epoch: str | None = None,
        after: int | None = None,
        rate: float | None = None,
        retry_for: float = RECONNECT_SECONDS,
    ) -> Generator[Event, None, None]:
        """Follow the stream from when the loop starts. Each event is an `Update`, a `Rebuilt` or a `Deleted`.

        Args:
            epoch: To start earlier: the `epoch` of the estimate to follow on from.
            after: The `seq` of that estimate.
            rate: The most updates a second. The server's default is 20.
            retry_for: For how many seconds to try to resume a lost connection: five minutes by default. It may be
                infinite.
        """
        watch = Watch(self._plans, epoch, after, rate, retry_for)
        _run(self._http, watch.begin())
        while True:
            try:
                with connect(**watch.connection()) as socket:
                    watch.opened()
                    while True:
                        if event := watch.read(socket.recv()):
                            yield event
            except DROPS as drop:
                time.sleep(watch.pause_after(drop))
