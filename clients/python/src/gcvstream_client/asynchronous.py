"""The client for asyncio."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx
from websockets.asyncio.client import connect

from gcvstream_client.exchange import Outcome, Plan, Service
from gcvstream_client.operations import ServerPlans, StreamPlans
from gcvstream_client.replies import Event
from gcvstream_client.watching import DROPS, RECONNECT_SECONDS, Watch

P = ParamSpec("P")
T = TypeVar("T")


async def _run(http: httpx.AsyncClient, plan: Plan[T]) -> T:
    outcome: Outcome = None
    while True:
        try:
            step, outcome = plan.send(outcome), None
        except StopIteration as end:
            result: T = end.value
            return result
        if isinstance(step, httpx.Request):
            try:
                outcome = await http.send(step)
            except httpx.RequestError as error:
                outcome = error
        else:
            await asyncio.sleep(step)


def _method(plan: Callable[Concatenate[Any, P], Plan[T]]) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    """A coroutine method that carries out this plan, with its arguments and its docstring."""

    @wraps(plan)
    async def method(self: "AsyncClient | AsyncStream", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await _run(self._http, plan(self._plans, *args, **kwargs))

    return method


class AsyncClient:
    """`Client`, with methods to await. Close it with `aclose`, or use it in an `async with` block."""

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
        self._http = httpx.AsyncClient()

    def stream(self, name: str) -> "AsyncStream":
        """A handle on a stream, which need not exist yet. This makes no request."""
        return AsyncStream(self, name)

    streams = _method(ServerPlans.streams)
    count_streams = _method(ServerPlans.count_streams)
    delete_streams = _method(ServerPlans.delete_streams)
    import_file = _method(ServerPlans.import_file)
    steady_state = _method(ServerPlans.steady_state)

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class AsyncStream:
    """`Stream`, with methods to await. Its `watch` is for `async for`."""

    def __init__(self, client: AsyncClient, name: str) -> None:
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

    async def watch(
        self,
        *,
        epoch: str | None = None,
        after: int | None = None,
        rate: float | None = None,
        retry_for: float = RECONNECT_SECONDS,
    ) -> AsyncGenerator[Event, None]:
        """As `Stream.watch`, for `async for`."""
        watch = Watch(self._plans, epoch, after, rate, retry_for)
        await _run(self._http, watch.begin())
        while True:
            try:
                async with connect(**watch.connection()) as socket:
                    watch.opened()
                    while True:
                        if event := watch.read(await socket.recv()):
                            yield event
            except DROPS as drop:
                await asyncio.sleep(watch.pause_after(drop))
