"""The order in which jobs get their turn. tests/api/test_readers.py has them behind a real server."""

import asyncio

import pytest

from gcvstream.contract.interruption import Unwanted
from gcvstream.errors import UnavailableError
from gcvstream.streams.outbox import Outbox
from gcvstream.streams.scheduler import Job, Scheduler


def test_a_stream_that_fills_a_lane_keeps_no_other_out_and_abandoned_jobs_never_run():
    async def scenario():
        scheduler, opened, started = Scheduler(Outbox(10**6)), asyncio.Event(), []

        async def submit(stream):
            job = Job(scheduler, stream)

            async def read():
                job.claim(5.0)
                started.append(stream)
                await opened.wait()

            task = asyncio.create_task(job.read(read))
            await asyncio.sleep(0)
            return job, task

        crowd = [await submit("crowded") for _ in range(2 + 64)]
        with pytest.raises(UnavailableError, match="too much work waiting"):
            await (await submit("crowded"))[1]
        _, other = await submit("other")
        for job, task in crowd[-60:]:
            job.abandon()
            with pytest.raises(Unwanted):
                await task
        opened.set()
        await asyncio.gather(other, *(task for _, task in crowd[:-60]))
        return started

    assert asyncio.run(scenario()) == ["crowded"] * 3 + ["other"] + ["crowded"] * 3
