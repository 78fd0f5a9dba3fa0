"""A bounded amount of something, and the queue for it."""

import asyncio
from bisect import insort
from dataclasses import dataclass, field


@dataclass(slots=True, eq=False)
class _Waiter:
    rank: float
    size: int
    admitted: asyncio.Future[None] = field(default_factory=lambda: asyncio.get_running_loop().create_future())


class Room:
    """Waiters go in by rank, lowest first. One that does not fit holds up no other."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._taken = capacity, 0
        self._waiters: list[_Waiter] = []

    def _fits(self, size: int) -> bool:
        return self._taken + size <= self._capacity

    def try_take(self, size: int) -> bool:
        if fits := self._fits(size):
            self._taken += size
        return fits

    async def take(self, size: int, rank: float) -> None:
        if self.try_take(size):
            return
        insort(self._waiters, waiter := _Waiter(rank, size), key=lambda each: each.rank)
        try:
            await waiter.admitted
        except asyncio.CancelledError:
            if waiter in self._waiters:
                self._waiters.remove(waiter)
            else:
                self.give_back(size)
            raise

    def give_back(self, size: int) -> None:
        self._taken -= size
        waiters, self._waiters = self._waiters, []
        for waiter in waiters:
            if not waiter.admitted.cancelled() and self._fits(waiter.size):
                self._taken += waiter.size
                waiter.admitted.set_result(None)
            else:
                self._waiters.append(waiter)
