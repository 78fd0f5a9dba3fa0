"""Work in steps, so that the same work for many streams can be done a step at a time for all of them.

A write runs through more Python than a processor's caches and branch predictor can hold. One step of it fits, and
taking that 32 times over saves a fifth of the time.
"""

from collections import deque
from collections.abc import Generator, Iterable
from itertools import zip_longest
from typing import TypeVar, cast

Result = TypeVar("Result")

Steps = Generator[None, None, Result]
"""Work that yields between its steps. It waits for nothing."""


def completed(steps: Steps[Result]) -> Result:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return cast(Result, end.value)


def in_lockstep(works: Iterable[Steps[None]]) -> None:
    """Take the first step of each, then the second of each, and so on. None of them may raise."""
    deque(zip_longest(*works), maxlen=0)
