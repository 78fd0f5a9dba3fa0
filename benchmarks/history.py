"""A year at 1 Hz: the room that its summaries take, the time of an overview, and what writes pay for them."""

from itertools import count

import numpy as np

from benchmarks.harness import Table, alternate, at_most, describe_machine, is_quick, report, timed
from benchmarks.rig import rig
from gcvstream.store.keys import keys_of
from tests.support.stream import Stream
from tests.support.worker import Worker

DAY, START = 86_400, 1_735_689_600


class Feed:
    """A daily cycle with noise, written straight to a worker, so that parsing hides nothing of the cost."""

    def __init__(self, worker: Worker, name: str) -> None:
        self._worker, self._name, self._seconds = worker, name, 0
        self._day = np.sin(2 * np.pi * np.arange(DAY) / DAY) + np.random.default_rng(0).normal(0, 0.1, DAY)
        worker.define(name, {"time": "date"})

    def write(self, writes: int, size: int) -> None:
        for _, start in zip(range(writes), count(self._seconds, size)):
            seconds = np.arange(start, start + size)
            self._worker.submit(self._name, self._day[seconds % DAY], START + seconds).result()
        self._seconds += writes * size


async def _no_summaries(*_: object) -> None:
    pass


def main() -> None:
    quick = is_quick(__doc__)
    days, rounds = (3, 1) if quick else (365, 9)
    describe_machine()
    with rig() as parts, Worker(parts.redis_url) as usual, Worker(parts.redis_url) as forgetful:
        forgetful.streams.writer._summariser.complete = _no_summaries  # type: ignore[method-assign]
        year, plain, largest = Feed(usual, "year"), Feed(forgetful, "plain"), 0
        plain.write(2, DAY)
        for _ in range(days):
            year.write(1, DAY)
            largest = max(largest, parts.redis.memory_usage(keys_of("year").summaries, samples=0))
        print(f"{days} days at 1 Hz")
        Table().row("summaries at their largest, in MB of Redis", largest / 1e6, at_most(1))

        stream, end = Stream(parts.server(), "year"), START + days * DAY
        assert sum(stream.get("overview")["count"]) == days * DAY
        whole = timed(lambda: stream.get("overview"))
        for label, start in (("the last day", end - DAY), ("a day in the middle", START + days // 2 * DAY)):
            day = timed(lambda start=start: stream.get("overview", **{"from": start, "to": start + DAY}))
            report(f"An overview of all / of {label}", *alternate(5 * rounds, whole, day), at_most(3))

        # Each round of the larger writes takes in a merge of the archive, and each of single ones a checkpoint.
        for size, writes in ((DAY, 4), (1000, 270), (1, 4096)):
            writes = min(writes, 3) if quick else writes
            feeds = [timed(lambda f=feed, w=writes, s=size: f.write(w, s), writes) for feed in (year, plain)]
            report(f"A write of {size:,}, with / without summaries", *alternate(rounds, *feeds), at_most(1.1))


if __name__ == "__main__":
    main()
