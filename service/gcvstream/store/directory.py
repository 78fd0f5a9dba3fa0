"""The names of all streams, in order.

The directory may live on another cluster node than a stream, so the two cannot change in one step. A name is
therefore entered before its stream is created and taken out after it is deleted, each time together with
the stream's `birth`. No race can then unlist a live stream, and a crash leaves at worst a spare member,
which a listing skips and clears. For what a cluster's failover can do, see `mending`.
"""

import asyncio
import secrets
import time
from typing import NamedTuple

from gcvstream.store.connection import Connection
from gcvstream.store.keys import DIRECTORY

# No creation takes this long, so a member this old without its stream is a leftover.
_LEFTOVER_SECONDS = 600


def new_birth() -> str:
    return f"{int(time.time())}-{secrets.token_hex(4)}"


class Member(NamedTuple):
    name: str
    birth: str

    def __bytes__(self) -> bytes:
        # NUL is in no name and sorts before every character, so members sort as their names do.
        return f"{self.name}\0{self.birth}".encode()

    @property
    def is_old(self) -> bool:
        born = self.birth.partition("-")[0]
        return not born.isdecimal() or time.time() - int(born) > _LEFTOVER_SECONDS


class Directory:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._arrivals: list[tuple[Member, asyncio.Future[int]]] = []
        self._usher: asyncio.Task[None] | None = None

    def add(self, member: Member) -> asyncio.Future[int]:
        """Enter a name. The future holds how many there are with it.

        Names that arrive meanwhile are entered together. Each is counted with only those before it, so that the last
        places under a limit go to some of them, and not to none.
        """
        loop = asyncio.get_running_loop()
        self._arrivals.append((member, count := loop.create_future()))
        if self._usher is None or self._usher.done():
            self._usher = loop.create_task(self._enter_arrivals())
        return count

    async def _enter_arrivals(self) -> None:
        while self._arrivals:
            arrivals, self._arrivals = self._arrivals, []
            try:
                await self.enter([member for member, _ in arrivals])
                before = await self.count() - len(arrivals)
            except Exception as error:
                for _, count in arrivals:
                    if not count.done():
                        count.set_exception(error)
            else:
                for place, (_, count) in enumerate(arrivals, 1):
                    if not count.done():
                        count.set_result(before + place)

    async def enter(self, members: list[Member]) -> None:
        await self._connection.call("ZADD", DIRECTORY, *(word for member in members for word in (0, bytes(member))))

    async def remove(self, member: Member) -> None:
        await self._connection.call("ZREM", DIRECTORY, bytes(member))

    async def members_named(self, name: str) -> list[Member]:
        return await self._between(b"[%b\0" % name.encode(), b"(%b\1" % name.encode(), -1)

    async def count(self) -> int:
        return int(await self._connection.call("ZCARD", DIRECTORY))

    async def members(self, prefix: str, after: bytes, limit: int) -> list[Member]:
        """The first members above `after` whose names start with `prefix`."""
        low, high = b"(" + max(prefix.encode(), after), b"(" + prefix.encode() + b"\xff"
        return await self._between(low, high, limit)

    async def _between(self, low: bytes, high: bytes, limit: int) -> list[Member]:
        members = await self._connection.call("ZRANGEBYLEX", DIRECTORY, low, high, "LIMIT", 0, limit)
        return [Member(*member.decode(errors="replace").partition("\0")[::2]) for member in members]
