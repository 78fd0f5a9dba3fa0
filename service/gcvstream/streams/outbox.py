"""The memory of replies on their way out, which their clients could otherwise hold for as long as they like."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from gcvstream.streams.room import Room

# A reply up to this size is bounded by the number of connections, so that large ones cannot crowd it out.
SMALL_REPLY_BYTES = 65_536
# Where its room is needed, a client is dropped once it has read nothing for this long. A network's hiccups are shorter.
STALLED_SECONDS = 2.0
_LOOK_SECONDS = 0.2
# A table is written out so many numbers at a time. That takes about a millisecond, and so much memory.
BLOCK_NUMBERS, _BLOCK_BYTES = 4096, 400_000


def table_bytes(numbers: int) -> int:
    """The room that a table of so many numbers takes. One of a single block is small."""
    return 0 if numbers <= BLOCK_NUMBERS else 8 * numbers + _BLOCK_BYTES


class Client(Protocol):
    """The connection that a reply goes out on."""

    def stalled_seconds(self) -> float:
        """How long, as far as earlier calls show, bytes have waited without any being read."""

    def get_write_buffer_size(self) -> int: ...

    def is_closing(self) -> bool: ...

    def abort(self) -> None: ...


class Outbox(Room):
    """Room in bytes. A reply takes at most half of what is free, so smaller ones still go out while large ones wait."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._sending: dict[object, tuple[Client, int]] = {}
        self._look: asyncio.TimerHandle | None = None
        self.turn = asyncio.Lock()
        """Held while a piece of a reply is written out, so that a turn of the event loop has one at most."""

    def _fits(self, size: int) -> bool:
        return size <= SMALL_REPLY_BYTES or not self._taken or self._taken + 2 * size <= self._capacity

    def try_take(self, size: int) -> bool:
        if not self._fits(size):
            self._drop_stalled(lambda: not self._fits(size))
        return super().try_take(size)

    @contextmanager
    def sending(self, client: Client, size: int, taken: int) -> Iterator[None]:
        """Count a reply of this size, in place of the room that was `taken` for it, until it is sent or dropped."""
        self._sending[reply := object()] = client, size
        self.give_back(taken - size)
        if self._look is None:
            self._look_for_stalls()
        try:
            yield
        finally:
            self._forget(reply)

    def _forget(self, reply: object) -> None:
        if reply in self._sending:
            self.give_back(self._sending.pop(reply)[1])

    def _look_for_stalls(self) -> None:
        self._drop_stalled(lambda: bool(self._waiters))
        loop = asyncio.get_running_loop()
        self._look = loop.call_later(_LOOK_SECONDS, self._look_for_stalls) if self._sending else None

    def _drop_stalled(self, needed: Callable[[], bool]) -> None:
        stalls = {reply: client.stalled_seconds() for reply, (client, _) in self._sending.items()}
        for reply in sorted(stalls, key=stalls.__getitem__, reverse=True):
            if stalls[reply] < STALLED_SECONDS or not needed():
                return
            self._sending[reply][0].abort()
            self._forget(reply)
