"""Work in steps, so that the same work for many streams can be done a step at a time for all of them.

A write runs through more Python than a processor's caches and branch predictor can hold. One step of it fits, and
taking that many times over saves a fifth of the time.
"""

import asyncio
from collections import deque
from collections.abc import Generator
from itertools import zip_longest
from typing import TypeVar, cast

Result = TypeVar("Result")

Steps = Generator[None, None, Result]
"""Work that yields between its steps. It waits for nothing."""


def completed(work: Steps[Result]) -> Result:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return cast(Result, end.value)


class Lockstep:
    """Runs what it is given in one turn of the event loop in the next: the first step of each, then the second."""

    def __init__(self) -> None:
        self._due: list[Steps[None]] = []

    def start(self, work: Steps[None]) -> None:
        """For work that never raises."""
        if not self._due:
            asyncio.get_running_loop().call_soon(self._run)
        self._due.append(work)

    def result_of(self, work: Steps[Result]) -> asyncio.Future[Result]:
        self.start(_settling(future := asyncio.get_running_loop().create_future(), work))
        return future

    def _run(self) -> None:
        due, self._due = self._due, []
        deque(zip_longest(*due), maxlen=0)


def _settling(future: asyncio.Future[Result], work: Steps[Result]) -> Steps[None]:
    try:
        result = yield from work
    except Exception as error:
        if not future.cancelled():
            future.set_exception(error)
    else:
        if not future.cancelled():
            future.set_result(result)
