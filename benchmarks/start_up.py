"""How long the server takes to start: with compiled code on disk, and with none beside the first release.

That release is read from git, so this needs a clone with its history.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import at_most, describe_machine, duration, is_quick, report
from tests.support.processes import COMMAND, Server, wait_until

FIRST_RELEASE = "5c7aed1"


@contextmanager
def times_of_output(log: Path):
    """When this began, each time that the log grew, and when this ended."""
    times, finished = [time.perf_counter()], threading.Event()

    def watch() -> None:
        size = 0
        while not finished.wait(0.05):
            if log.exists() and log.stat().st_size > size:
                size = log.stat().st_size
                times.append(time.perf_counter())

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield times
    finally:
        finished.set()
        times.append(time.perf_counter())


def start(**environment: str) -> tuple[float, float, float]:
    """The seconds to the first estimate and to readiness, and the longest silence until then."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, environment):
        server = Server(Path(folder), command=COMMAND)
        with times_of_output(server.log) as times, server:
            assert server.http.post("/v1/streams/first/samples", json={"y": [1, 3, 2, 5, 4, 6]}).json()["gamma"]
            answered = time.perf_counter()
            wait_until(lambda: server.http.get("/readyz").is_success or time.sleep(0.1), "readiness", 900)
            ready = time.perf_counter()
    spoken = [moment for moment in times if moment < ready]
    return answered - times[0], ready - times[0], max(b - a for a, b in pairwise([*spoken, ready]))


def start_cold(**environment: str) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as empty:
        return start(NUMBA_CACHE_DIR=empty, **environment)


def beside_the_first_release(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE, "service"], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        pairs = [(start_cold(), start_cold(PYTHONPATH=f"{folder}/service")) for _ in range(rounds)]
    for k, what in enumerate(("the first answer", "readiness", "the longest silence")):
        now, then = ([own[k] for own in side] for side in zip(*pairs, strict=True))
        report(f"With nothing compiled, {what}: now / at {FIRST_RELEASE}", now, then, at_most(0.5) if k < 2 else None)


def main() -> None:
    quick = is_quick(__doc__)
    describe_machine()
    answered, ready, _ = map(statistics.median, zip(*(start() for _ in range(1 if quick else 5)), strict=True))
    print(f"With compiled code on disk: answers after {duration(answered)}, ready after {duration(ready)}")
    if not quick:
        beside_the_first_release(3)


if __name__ == "__main__":
    main()
