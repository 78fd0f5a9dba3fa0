"""Where computation runs: on the event loop if it is brief, and in a thread if not."""

import asyncio
from collections.abc import Callable
from contextvars import copy_context
from typing import TypeVar

from gcvstream.streams.costs import WRITING_A_NUMBER
from gcvstream.streams.outbox import table_bytes
from gcvstream.streams.scheduler import current_job

Result = TypeVar("Result")

# Handing work to a thread and back costs about a tenth of this.
BRIEF_SECONDS = 0.002
# A sample touches each byte of a bank about once, and takes roughly this long a byte.
_SECONDS_PER_BYTE = 3e-11


def filtering_seconds(bank_bytes: int, samples: int) -> float:
    """A rough cost of running samples through a bank, for the path of a small write, which has no time for `Costs`."""
    return _SECONDS_PER_BYTE * bank_bytes * samples


def claim(seconds: float, reply_bytes: int = 0) -> None:
    """Say what comes next, if this is part of a job. See `Job.claim`."""
    if (job := current_job.get()) is not None:
        job.claim(seconds, reply_bytes)


def claim_table(seconds: float, numbers: int) -> None:
    """Say that work this long comes next, and gives a table of at most so many numbers."""
    claim(seconds + WRITING_A_NUMBER * numbers, table_bytes(numbers))


async def compute(expected_seconds: float, work: Callable[[], Result]) -> Result:
    """Kernels release the GIL, so other requests go on while a thread runs them."""
    if (job := current_job.get()) is not None:
        job.claim(expected_seconds)
    if expected_seconds < BRIEF_SECONDS:
        return work()
    threads = None if job is None else job.threads
    return await asyncio.get_running_loop().run_in_executor(threads, copy_context().run, work)
