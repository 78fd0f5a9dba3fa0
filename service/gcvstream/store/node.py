"""One Redis server, and a worker's connections to it."""

import asyncio
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio.connection import AbstractConnection

from gcvstream.errors import UnavailableError
from gcvstream.store.address import Endpoint
from gcvstream.store.keys import DIRECTORY
from gcvstream.store.refusals import is_from_replica

Command = tuple[Any, ...]

# A worker holds at most this many connections to a server, and one for announcements, however many clients it has.
POOL_SIZE = 32
# After a server has let a command time out, others fail at once for this long. Otherwise the writes queued on
# one stream would each wait out a timeout of their own, one after another.
_REST_SECONDS = 1.0
# While the address leads to a replica, every write is refused. Not each of them should cost a new connection.
_RENEWAL_SECONDS = 0.1
# uvloop raises RuntimeError for a write to a socket that has closed.
BROKEN = (exceptions.RedisError, OSError, RuntimeError)


class UnreachableError(UnavailableError):
    """Nothing was sent."""


class InDoubtError(UnavailableError):
    """A command was sent, and may or may not have taken lasting effect."""


class CutOffError(InDoubtError):
    """The connection broke before the reply came."""


@dataclass(slots=True)
class Sent:
    """A command on its way. `reply` is as `Node.share` gives it."""

    node: "Node"
    reply: asyncio.Future[Any]


@dataclass(eq=False, slots=True)
class _Pooled:
    link: AbstractConnection
    made_at: float = 0.0


class Node:
    """An address may come to lead to another server while connections stay with the first. See `renew`."""

    def __init__(self, endpoint: Endpoint, options: dict[str, Any]) -> None:
        self.endpoint = host, port = endpoint
        self._options: dict[str, Any] = {**options, **({"host": host, "port": port} if port else {"path": host})}
        self._connect: Callable[..., AbstractConnection] = self._options.pop("connection_class")
        self._room = asyncio.Semaphore(POOL_SIZE)
        self._idle: list[_Pooled] = []
        self._resting_until = self._renewed_at = 0.0
        self.renewed = asyncio.Event()
        """Set, and replaced, when the connections made so far are given up."""
        self._closed = False
        self._gathered: list[tuple[Command, asyncio.Future[Any]]] = []
        self._carriers: set[asyncio.Task[None]] = set()

    def new_link(self) -> AbstractConnection:
        """A connection outside the pool, not yet made. It never retries and never times out: its user does."""
        return self._connect(
            **self._options, protocol=2, driver_info=None, socket_timeout=None, socket_connect_timeout=None
        )

    async def exchange(self, commands: Sequence[Command]) -> list[Any]:
        """Send commands once, on one connection. The reply to one that Redis refuses is the error."""
        if self.is_resting:
            raise UnreachableError("Redis does not answer in time; try again shortly")
        async with self._room:
            return await self._exchange_on(self._idle.pop() if self._idle else _Pooled(self.new_link()), commands)

    async def probe(self, command: Command) -> None:
        """Send a write on the oldest idle connection: if any leads to a former primary, that one does."""
        async with self._room:
            if connected := [pooled for pooled in self._idle if pooled.link.is_connected]:
                self._idle.remove(oldest := min(connected, key=lambda pooled: pooled.made_at))
                await self._exchange_on(oldest, [command])

    async def _exchange_on(self, pooled: _Pooled, commands: Sequence[Command]) -> list[Any]:
        try:
            await _make_ready(pooled)
            replies = await _converse(pooled.link, commands)
        finally:
            if self._closed or pooled.made_at < self._renewed_at:
                await pooled.link.disconnect(nowait=True)
            else:
                self._idle.append(pooled)
        if any(map(is_from_replica, replies)) and time.monotonic() > self._renewed_at + _RENEWAL_SECONDS:
            await self.renew()
        return replies

    def share(self, command: Command, timeout: float) -> asyncio.Future[Any]:
        """The reply to a command that does not block, as `exchange` gives it; or `TimeoutError`.

        All that are given in one turn of the event loop travel together. The trip costs more than a command does.
        """
        loop = asyncio.get_running_loop()
        if not self._gathered:
            carrier = loop.create_task(self._carry(timeout))
            self._carriers.add(carrier)
            carrier.add_done_callback(self._carriers.discard)
        self._gathered.append((command, reply := loop.create_future()))
        return reply

    async def _carry(self, timeout: float) -> None:
        gathered, self._gathered = self._gathered, []
        try:
            async with asyncio.timeout(timeout):
                replies = await self.exchange([command for command, _ in gathered])
        except Exception as error:
            for _, future in gathered:
                if not future.done():
                    future.set_exception(error)
        else:
            for (_, future), reply in zip(gathered, replies, strict=True):
                if not future.done():
                    future.set_result(reply)

    def rest(self) -> None:
        self._resting_until = time.monotonic() + _REST_SECONDS

    @property
    def is_resting(self) -> bool:
        return time.monotonic() < self._resting_until

    async def renew(self) -> None:
        """Give up every connection, so that the next ones find whoever has the address now.

        Those in use are closed as they come back.
        """
        self._renewed_at = time.monotonic()
        self.renewed.set()
        idle, self._idle, self.renewed = self._idle, [], asyncio.Event()
        for pooled in idle:
            await pooled.link.disconnect(nowait=True)

    async def close(self) -> None:
        self._closed = True
        await self.renew()


async def _make_ready(pooled: _Pooled) -> None:
    link = pooled.link
    # Finding out now that Redis has hung up, as it does on a restart, leaves no doubt about what was sent.
    try:
        if link.is_connected and not await link.can_read():
            return
    except BROKEN:
        pass
    pooled.made_at = time.monotonic()
    try:
        await link.disconnect(nowait=True)
        await link.connect()  # type: ignore[no-untyped-call]
    except BROKEN as error:
        raise UnreachableError(_reason(error)) from None
    # A server that is still loading takes connections, and its refusal would look like a cut in mid-command.
    try:
        await _converse(link, [("EXISTS", DIRECTORY)])
    except CutOffError as error:
        raise UnreachableError(error.detail) from None


async def _converse(link: AbstractConnection, commands: Sequence[Command]) -> list[Any]:
    replies = []
    try:
        # redis-py's own packing calls this too, after a look at each word that takes ten times as long.
        await link.send_packed_command(b"".join(map(hiredis.pack_command, commands)), False)
        for _ in commands:
            try:
                replies.append(await link.read_response())
            except exceptions.ResponseError as refusal:
                replies.append(refusal)
    except BROKEN as error:
        raise CutOffError(_reason(error)) from None
    return replies


def _reason(error: Exception) -> str:
    """In words of our own, since a server that refuses a login may quote it."""
    if isinstance(error, exceptions.AuthenticationError):
        return "Redis refuses the user name or password in its address"
    if isinstance(error, exceptions.BusyLoadingError):
        return "Redis is loading its data; try again shortly"
    if isinstance(error, exceptions.ResponseError):
        return "Redis refuses the login or the database number in its address"
    if isinstance(cause := error.__cause__ or error.__context__, ssl.SSLCertVerificationError):
        return f"Redis's TLS certificate is not trusted ({cause.verify_message}); see ssl_ca_certs"
    return "Redis cannot be reached; try again shortly"
