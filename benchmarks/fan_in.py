"""An agent's batch, one point for each of 10,000 streams, beside one pipelined XADD a point through redis-py.

Both go to the same Redis, which syncs every write to disk. The server has its default settings.
"""

import json
import time
from collections.abc import Callable
from itertools import count

import numpy as np
import psutil

from benchmarks.harness import Table, Target, alternate, at_most, describe_machine, is_quick, report, timed
from benchmarks.rig import Rig, rig
from benchmarks.signals import NOISE_SD, truth
from gcvstream import Estimator
from gcvstream.streams.draft import SNAPSHOT_ENTRIES
from tests.support.processes import Server

# Telegraf's defaults: how often it measures, and how long it waits for a reply.
INTERVAL, TIMEOUT = 10, 5.0
# So many points of one request stay under the server's limit on a body.
_POINTS_A_REQUEST = 150_000
_FLEETS = count()


class Fleet:
    """Hosts that each report one field."""

    def __init__(self, server: Server, size: int) -> None:
        self.server, self.size = server, size
        measurement = f"cpu{next(_FLEETS)}"
        self.series = [f"{measurement},host=host-{k},region=eu" for k in range(size)]
        self._random, self._start = np.random.default_rng(0), int(time.time()) - 1000 * INTERVAL
        self._first_values: list[float] = []

    def batch(self, points: int = 1) -> Callable[[], None]:
        """The request with the next points of every stream, ready to send."""
        lines = []
        for _ in range(points):
            step = len(self._first_values)
            values = (
                (truth(step + np.arange(self.size)) + self._random.normal(0, NOISE_SD, self.size)).round(4).tolist()
            )
            moment = (self._start + INTERVAL * step) * 10**9
            lines += [f"{series} usage={value} {moment}" for series, value in zip(self.series, values, strict=True)]
            self._first_values.append(values[0])
        body = "\n".join(lines).encode()

        def send() -> None:
            reply = self.server.http.post("/api/v2/write", content=body)
            assert (reply.status_code, reply.headers.get("Gcvstream-Accepted")) == (204, str(len(lines))), reply.text

        return send

    def grow_to(self, points: int) -> None:
        while (missing := points - len(self._first_values)) > 0:
            self.batch(min(missing, _POINTS_A_REQUEST // self.size))()

    def check(self, **definition: object) -> None:
        """The first stream's estimate is the library's."""
        times = np.datetime64(self._start, "s") + INTERVAL * np.arange(len(self._first_values))
        expected = Estimator(**definition).update(self._first_values, times).to_dict()
        served = self.server.http.get(f"/v1/streams/{self.series[0]}:usage/estimate").json()
        assert served["seq"] == expected["seq"]
        np.testing.assert_allclose(served["filtered"]["value"], expected["filtered"]["value"], rtol=1e-9)


def compare(bench: Rig, label: str, rounds: int, fleet: Callable[[], Fleet], target: Target | None = None) -> None:
    """Time a batch of each fleet that `fleet` gives. Processor time is shown too, as a busy machine moves it less."""
    redis_process, sizes = psutil.Process(bench.redis.info("server")["process_id"]), []
    our_cpu, floor_cpu = list[float](), list[float]()

    def measure(work: Callable[[], object], process: psutil.Process, cpu: list[float]) -> float:
        def used() -> float:
            return sum(sum(each.cpu_times()[:2]) for each in (process, redis_process))

        before, seconds = used(), timed(work)()
        # The system counts processor time in hundredths of a second.
        cpu.append(max(used() - before, 0.01))
        return seconds

    def ours() -> float:
        hosts = fleet()
        sizes.append(hosts.size)
        return measure(hosts.batch(), psutil.Process(hosts.server.process.pid), our_cpu)

    def append() -> None:
        pipeline = bench.redis.pipeline(transaction=False)
        for k in range(sizes[-1]):
            pipeline.xadd(f"floor:{k}", {"y": 0.1234})
        pipeline.execute()

    times = alternate(rounds, ours, lambda: measure(append, psutil.Process(), floor_cpu))
    report(f"{label} / XADD", *times, target)
    report("  in processor time, with Redis's", our_cpu, floor_cpu)


def slowest(fleet: Fleet) -> None:
    """Over so many batches every stream takes a snapshot."""
    seconds = max(timed(fleet.batch())() for _ in range(SNAPSHOT_ENTRIES))
    Table().row("the slowest batch, in seconds", seconds, at_most(TIMEOUT))


def main() -> None:
    size, rounds = (20, 1) if is_quick(__doc__) else (10_000, 5)
    describe_machine()
    with rig() as bench:
        server = bench.server()
        fleet = Fleet(server, size)
        fleet.grow_to(1)
        compare(bench, "streams just made", rounds, lambda: fleet, at_most(10))
        for age, points in [("past their tail", 20), ("past 256 samples", 260)]:
            fleet.grow_to(points)
            compare(bench, f"streams {age}", rounds, lambda: fleet, at_most(10))
        slowest(fleet)
        fleet.check()
        compare(bench, "new streams", rounds, lambda: Fleet(server, size), at_most(20))

        # Fewer, so that the default cache holds them.
        fleet = Fleet(bench.server(default_definition=json.dumps({"auto": True})), size // 10)
        fleet.grow_to(260)
        compare(bench, f"{fleet.size:,} streams with auto", rounds, lambda: fleet)
        fleet.check(auto=True)


if __name__ == "__main__":
    main()
