"""Commands to Redis, and what their failures mean to a caller.

redis-py supplies sockets, TLS and parsing. Routing and resending are done here, since its own clients cannot
say whether a command was sent twice, nor send WAIT on the connection that a cluster's script used.
"""

import asyncio
import time
from contextlib import suppress
from hashlib import sha1
from importlib.resources import files
from typing import Any

from redis.exceptions import (
    AskError,
    ClusterDownError,
    MovedError,
    NoScriptError,
    ReadOnlyError,
    ResponseError,
    TryAgainError,
)

from gcvstream.errors import DamagedError, UnavailableError
from gcvstream.store.address import parse_address
from gcvstream.store.keys import DIRECTORY
from gcvstream.store.node import Command, CutOffError, InDoubtError, Node, Sent, UnreachableError
from gcvstream.store.refusals import is_from_replica, meaning
from gcvstream.store.settings import StoreSettings
from gcvstream.store.topology import Topology

# A primary that has been replaced may not know it, and takes writes that will be lost; so ask this often.
_REFRESH_SECONDS = 1.0
# A healthy replica confirms within milliseconds.
_REPLICA_SECONDS = 1.0
# A script's keys cannot be used while their slot is half moved, which takes milliseconds for a few streams.
_SLOT_MOVE_PAUSE = 0.02
# The embedded server is started again as soon as it dies, so a command does better to wait for it than to fail.
_RESTART_PAUSE = 0.05
# The server is not the one to ask any more; and with those, all that call for another way to the key.
_LOST = (UnreachableError, ReadOnlyError, ClusterDownError)
_DETOURS = (*_LOST, AskError, TryAgainError)


class Script:
    """A Lua file of this package."""

    def __init__(self, name: str) -> None:
        self.source = (files(__package__) / "lua" / f"{name}.lua").read_bytes()
        self.sha = sha1(self.source, usedforsecurity=False).hexdigest()


_READY = Script("ready")


class Connection:
    """Every command goes through here, and ends within the timeout. Replies are as Redis gives them."""

    def __init__(self, settings: StoreSettings) -> None:
        self.address = parse_address(settings.redis or "")
        self.topology = Topology(self.address)
        self.timeout, self.replicas = settings.redis_timeout, settings.wait_replicas
        milliseconds = round(1000 * min(_REPLICA_SECONDS, self.timeout / 2))
        self._wait: list[Command] = [("WAIT", self.replicas, milliseconds)] if self.replicas else []

    async def call(self, *command: Any) -> Any:
        """A command that is safe to send twice, and whose first argument is its key."""
        try:
            return (await self._send(command[1], [command]))[0]
        except CutOffError:
            return (await self._send(command[1], [command]))[0]

    async def call_each(self, commands: list[Command]) -> list[Any]:
        """Many such commands, in one round trip to each server. One that meets a damaged key gives None."""
        by_owner: dict[Node | None, list[int]] = {}
        for index, command in enumerate(commands):
            by_owner.setdefault(self.topology.owner(command[1]), []).append(index)
        replies: list[Any] = [None] * len(commands)
        for node, indices in by_owner.items():
            batch = [commands[index] for index in indices]
            for index, reply in zip(indices, await self._try_together(node, batch), strict=True):
                try:
                    replies[index] = await self.call(*commands[index]) if isinstance(reply, Exception) else reply
                except DamagedError:
                    continue
        return replies

    async def _try_together(self, node: Node | None, commands: list[Command]) -> list[Any]:
        try:
            return await self.call_node(node or await self.topology.find(commands[0][1]), commands)
        except (CutOffError, UnreachableError) as error:
            return [error] * len(commands)

    async def call_node(self, node: Node, commands: list[Command]) -> list[Any]:
        """Commands for one server, sent once. The reply to one that it refuses is the error."""
        try:
            async with asyncio.timeout(self.timeout):
                return await node.exchange(commands)
        except TimeoutError:
            raise await self._stalled(node) from None

    def dispatch(self, script: Script, keys: tuple[str, ...], arguments: list[Any]) -> Sent | None:
        """The first step of `run`, without waiting. None if the keys' server is unknown, or replicas must confirm."""
        if self._wait or (node := self.topology.owner(keys[0])) is None:
            return None
        return Sent(node, node.share(("EVALSHA", script.sha, len(keys), *keys, *arguments), self.timeout))

    async def run(self, script: Script, keys: tuple[str, ...], *arguments: Any, sent: Sent | None = None) -> Any:
        """Run a script at most once, and wait for the replicas. After `InDoubtError` it may have run.

        If it was dispatched, this carries on from there.
        """
        tail = (len(keys), *keys, *arguments)
        try:
            replies = await self._send(keys[0], [("EVALSHA", script.sha, *tail), *self._wait], sent)
        except NoScriptError:
            replies = await self._send(keys[0], [("EVAL", script.source, *tail), *self._wait])
        if self._wait and (isinstance(replies[1], Exception) or replies[1] < self.replicas):
            raise InDoubtError(
                f"fewer Redis replicas than wait_replicas ({self.replicas}) have confirmed this change, "
                "so it may or may not last; send it again with the same idempotency key",
                code="not_replicated",
            )
        return replies[0]

    async def check_writable(self) -> None:
        """Raises the `UnavailableError` that a write would get now."""
        # A damaged directory stops no write to the streams that exist.
        with suppress(DamagedError):
            try:
                await self.run(_READY, (DIRECTORY,))
            except CutOffError:
                await self.run(_READY, (DIRECTORY,))

    async def _send(self, key: str, commands: list[Command], sent: Sent | None = None) -> list[Any]:
        """Take commands to the key's server. They go again only where the first of them has surely not run."""
        node, deadline = sent.node if sent else self.topology.owner(key), time.monotonic() + self.timeout
        try:
            if node is not None and len(commands) == 1:
                # After a detour the command has not run, so `_route` may start afresh.
                with suppress(*_DETOURS):
                    return _unless_refused([await (sent.reply if sent else node.share(commands[0], self.timeout))])
            return await self._route(key, commands, deadline)
        except TimeoutError:
            raise await self._stalled(node) from None
        except NoScriptError:
            raise
        except ResponseError as refusal:
            raise meaning(refusal, self.address.is_embedded) from None

    async def _route(self, key: str, commands: list[Command], deadline: float) -> list[Any]:
        """Send commands on a connection of their own, through redirects, slot moves and failovers."""
        topology = self.topology
        node, asking, looked_again = topology.owner(key), False, False
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                while True:
                    node = node or await topology.find(key)
                    try:
                        replies = await node.exchange([("ASKING",), *commands] if asking else commands)
                        return _unless_refused(replies[asking:])
                    except AskError as redirect:
                        asking = not isinstance(redirect, MovedError)
                        target = (redirect.host or node.endpoint[0], redirect.port)
                        node, topology.is_cluster = None, True
                        if not asking:
                            await topology.refresh()
                        node = topology.node(target)
                    except TryAgainError:
                        if deadline - time.monotonic() < self.timeout / 2:
                            raise UnavailableError("this stream is moving to another Redis node; try again") from None
                        node, asking = None, False
                        await asyncio.sleep(_SLOT_MOVE_PAUSE)
                    except _LOST as loss:
                        if self._is_restarting(node, loss) and deadline - time.monotonic() > self.timeout / 2:
                            await asyncio.sleep(_RESTART_PAUSE)
                        elif looked_again:
                            raise
                        node, asking, looked_again = None, False, True
        except TimeoutError:
            raise await self._stalled(node) from None

    def _is_restarting(self, node: Node | None, loss: Exception) -> bool:
        return self.address.is_embedded and isinstance(loss, UnreachableError) and not (node and node.is_resting)

    async def _stalled(self, node: Node | None) -> InDoubtError:
        if node is not None:
            node.rest()
            # If the connection has died in silence, so have the others, and each would cost a timeout.
            await node.renew()
        return InDoubtError(f"Redis did not answer within {self.timeout:g} s (redis_timeout); try again shortly")

    async def follow_failovers(self) -> None:
        """Until cancelled."""
        while True:
            await self.topology.refresh()
            await asyncio.sleep(_REFRESH_SECONDS)
            if self.address.kind == "standalone" and not (self.topology.is_cluster or self.address.is_embedded):
                await self._probe(self.topology.node(self.address.endpoints[0]))

    async def _probe(self, node: Node) -> None:
        """A demoted primary goes on answering reads, so a worker that only reads has to try a write to find out.

        This one changes nothing. ROLE would do, but hosted services and access lists often forbid it.
        """
        try:
            async with asyncio.timeout(self.timeout):
                await node.probe(("ZREM", DIRECTORY, ""))
        except (TimeoutError, UnavailableError):
            await node.renew()

    async def close(self) -> None:
        await self.topology.close()


def _unless_refused(replies: list[Any]) -> list[Any]:
    if is_from_replica(replies[0]):
        raise ReadOnlyError(str(replies[0]))
    if isinstance(replies[0], ResponseError):
        raise replies[0]
    return replies
