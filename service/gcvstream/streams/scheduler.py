"""Room for a few jobs at a time: reads of series, large bodies, rebuilds.

A job may hold hundreds of megabytes and a thread. Each goes in the lane for its length, so a short one never waits for
a long one. Small writes and polls never come here, and so wait for none.
"""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from typing import TypeVar

from gcvstream.contract.interruption import Unwanted, is_wanted
from gcvstream.errors import UnavailableError
from gcvstream.streams.outbox import Outbox
from gcvstream.streams.room import Room

Result = TypeVar("Result")

# For each lane: the longest job in seconds, how many run at once, and how many may wait. Those of the first mostly wait
# for Redis, and the limit on requests is enough for them.
_LANES = ((0.1, 4, math.inf), (1.0, 2, 64), (math.inf, 2, 64))
# Clients that read slowly could keep the outbox full for good.
_LONGEST_WAIT_FOR_OUTBOX = 60.0

current_job: ContextVar[Job | None] = ContextVar("current_job", default=None)


class _Lane(Room):
    def __init__(self, longest: float, places: int, most_waiting: float) -> None:
        super().__init__(places)
        self.longest, self.most_waiting = longest, most_waiting
        self.waiting: set[Job] = set()


class Scheduler:
    def __init__(self, outbox: Outbox) -> None:
        self.outbox, self._lanes = outbox, [_Lane(*lane) for lane in _LANES]
        # Its own, since long writes can keep all of the event loop's busy.
        self.threads = ThreadPoolExecutor(sum(places for _, places, _ in _LANES), "job")

    def lane_for(self, seconds: float) -> _Lane:
        return next(lane for lane in self._lanes if seconds <= lane.longest)


class _MustWait(Exception):
    """The job has turned out to need room that is not free."""


class Job:
    """`async with` it holds a place among the longest jobs. `read` finds the place that a read needs."""

    def __init__(self, scheduler: Scheduler, stream: str | None) -> None:
        self._scheduler, self.threads, self._stream = scheduler, scheduler.threads, stream
        self._seconds, self._reply_bytes, self._wanted = 0.0, 0, True
        self._lane: _Lane | None = None
        self._wait: asyncio.Timeout | None = None
        self.reserved = 0
        """The bytes that it has taken in the outbox. After `read`, they are the caller's to give back."""

    async def __aenter__(self) -> None:
        self._seconds = math.inf
        await self._enter()

    async def __aexit__(self, *_: object) -> None:
        self._leave_lane()

    async def read(self, read: Callable[[], Awaitable[Result]]) -> Result:
        """Run something that changes nothing. It starts as a short job, and says by `claim` if it is more.

        Raises `Unwanted` after `abandon`.
        """
        job, wanted = current_job.set(self), is_wanted.set(lambda: self._wanted)
        try:
            while True:
                with suppress(_MustWait):
                    return await self._try(read)
        finally:
            # If the server is stopping, a thread may still be at work.
            self._wanted = False
            current_job.reset(job)
            is_wanted.reset(wanted)

    async def _try(self, read: Callable[[], Awaitable[Result]]) -> Result:
        try:
            await self._enter()
            return await read()
        except BaseException:
            self._scheduler.outbox.give_back(self.reserved)
            self.reserved = 0
            raise
        finally:
            self._leave_lane()

    def claim(self, seconds: float, reply_bytes: int = 0) -> None:
        """Move to the lane for work this long, and reserve room for a reply this large.

        If either is full, the read starts again once it has both. So it holds nothing while it waits.
        """
        if not self._wanted:
            raise Unwanted
        self._seconds, self._reply_bytes = max(self._seconds, seconds), max(self._reply_bytes, reply_bytes)
        if (more := self._reply_bytes - self.reserved) > 0:
            if not self._scheduler.outbox.try_take(more):
                raise _MustWait
            self.reserved += more
        if (lane := self._scheduler.lane_for(self._seconds)) is not self._lane:
            if not lane.try_take(1):
                raise _MustWait
            self._leave_lane()
            self._lane = lane

    def abandon(self) -> None:
        """Leave the queue at once, or stop after the piece of work in hand."""
        self._wanted = False
        if self._wait is not None and not self._wait.expired():
            self._wait.reschedule(0)

    async def _enter(self) -> None:
        lane = self._scheduler.lane_for(self._seconds)
        if not self._wanted:
            raise Unwanted
        # Each stream queues as if it had the lane to itself, so many jobs on one do not keep out the others.
        own = [job._seconds for job in lane.waiting if job._stream == self._stream]
        if len(lane.waiting) >= lane.most_waiting * (1 if own else 2):
            raise UnavailableError("the server has too much work waiting; try again shortly", code="overloaded")
        rank = time.monotonic() + sum(filter(math.isfinite, own))
        lane.waiting.add(self)
        try:
            async with asyncio.timeout(None) as self._wait:
                async with asyncio.timeout(_LONGEST_WAIT_FOR_OUTBOX):
                    await self._scheduler.outbox.take(self._reply_bytes, rank)
                self.reserved = self._reply_bytes
                await lane.take(1, rank)
                self._lane = lane
        except TimeoutError:
            raise (outbox_full() if self._wanted else Unwanted) from None
        finally:
            self._wait = None
            lane.waiting.remove(self)

    def _leave_lane(self) -> None:
        if self._lane is not None:
            self._lane.give_back(1)
            self._lane = None


def outbox_full() -> UnavailableError:
    return UnavailableError(
        "the server has as many large replies (max_unsent_bytes) as it sends at once; try again shortly",
        code="overloaded",
    )
