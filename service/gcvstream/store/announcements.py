"""Hearing that a stream has changed, over one connection for any number of streams.

Redis may lose an announcement, so one only ever wakes a reader of the log, and carries nothing itself. A cluster
passes each announcement to all its nodes, so any one of them will do. Where the Redis user may not use
channels, the readers are woken at short intervals instead.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from redis.asyncio.connection import AbstractConnection
from redis.exceptions import ResponseError

from gcvstream.errors import UnavailableError
from gcvstream.store.connection import Connection
from gcvstream.store.keys import DIRECTORY, prefix
from gcvstream.store.node import BROKEN, Node

_RECONNECT_SECONDS = 0.5
# Without announcements: how long a watcher waits to hear of a change, how many reads a second that may cost Redis,
# and when to see whether the right has been granted.
_POLL_SECONDS, _POLLS_A_SECOND, _ASK_AGAIN_SECONDS = 0.25, 1000, 30.0
# No stream has the empty name, so nobody listens here.
UNUSED_CHANNEL = prefix("")


class Announcements:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._listeners: dict[bytes, Callable[[], None]] = {}
        self._changed = asyncio.Event()

    def listen(self, name: str, wake: Callable[[], None]) -> None:
        """Call `wake` after each change to the stream, and whenever one may have been missed."""
        self._listeners[prefix(name).encode()] = wake
        self._changed.set()

    def ignore(self, name: str) -> None:
        del self._listeners[prefix(name).encode()]
        self._changed.set()

    async def run(self) -> None:
        """Listen until cancelled, reconnecting as needed."""
        await self._changed.wait()
        while True:
            with suppress(UnavailableError, *BROKEN):
                try:
                    await self._serve(await self._connection.topology.find(DIRECTORY))
                except ResponseError:
                    await self._poll()
                    continue
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _poll(self) -> None:
        until = time.monotonic() + _ASK_AGAIN_SECONDS
        while time.monotonic() < until:
            for wake in self._listeners.values():
                wake()
            await asyncio.sleep(max(_POLL_SECONDS, len(self._listeners) / _POLLS_A_SECOND))

    async def _serve(self, node: Node) -> None:
        """Until the node gives up its connections. Raises `ResponseError` if Redis refuses to pass announcements."""
        link, renewed = node.new_link(), node.renewed
        tasks: list[asyncio.Task[object]] = []
        try:
            async with asyncio.timeout(self._connection.timeout):
                await link.connect()  # type: ignore[no-untyped-call]
                # A user who may listen but not announce would wait in vain.
                await link.send_command("PUBLISH", UNUSED_CHANNEL, "")
                await link.read_response()
            tasks = [asyncio.create_task(job) for job in (self._subscribe(link), self._hear(link), renewed.wait())]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            await asyncio.gather(*done)
        finally:
            for task in tasks:
                task.cancel()
            await link.disconnect(nowait=True)

    async def _subscribe(self, link: AbstractConnection) -> None:
        subscribed: set[bytes] = set()
        while True:
            self._changed.clear()
            wanted = set(self._listeners)
            if new := wanted - subscribed:
                await link.send_command("SUBSCRIBE", *new)
            if old := subscribed - wanted:
                await link.send_command("UNSUBSCRIBE", *old)
            subscribed = wanted
            await self._changed.wait()

    async def _hear(self, link: AbstractConnection) -> None:
        patience = self._connection.timeout
        while True:
            if (message := await link.read_response(timeout=patience)) is None:
                # A connection that a failover or a firewall has dropped in silence looks just like a quiet one.
                async with asyncio.timeout(patience):
                    await link.send_command("PING")
                    message = await link.read_response()
            # The confirmation of a subscription wakes its listener too, for what happened before it.
            if isinstance(message, list) and (wake := self._listeners.get(message[1])):
                wake()
