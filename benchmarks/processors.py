"""The default bank as it is compiled for several processors, each timed on this one.

A build keeps this machine's instruction set, or it could not run. What differs is the processor that LLVM tunes for.
"""

import os
import platform
import statistics
import subprocess
import sys
from contextlib import ExitStack

from benchmarks.harness import alternate, at_most, describe_machine, duration, is_quick, report, timed
from benchmarks.signals import noisy_sine

OTHERS = {"x86_64": ("znver2", "haswell", "icelake-server"), "aarch64": ("cortex-a72", "neoverse-n1")}


def serve_timings(count: int) -> None:
    """Answer each line of standard input with the seconds that a sample takes."""
    from gcvstream import Estimator

    t, y = noisy_sine(count, uneven=True)
    Estimator().update(y, t)
    for _ in sys.stdin:
        print(timed(lambda: Estimator().update(y, t), count)(), flush=True)


def start_build(processor: str | None, count: int) -> subprocess.Popen:
    command = [sys.executable, "-c", f"from benchmarks.processors import serve_timings; serve_timings({count})"]
    environment = os.environ | ({"NUMBA_CPU_NAME": processor} if processor else {})
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)


def ask(build: subprocess.Popen) -> float:
    print(file=build.stdin, flush=True)
    return float(build.stdout.readline())


def main() -> None:
    quick = is_quick(__doc__)
    describe_machine()
    names = [None, *OTHERS.get(platform.machine(), ())[: 1 if quick else None]]
    with ExitStack() as stack:
        builds = [stack.enter_context(start_build(name, 1000 if quick else 200_000)) for name in names]
        # The first round waits for every build to be compiled.
        times = [own[1:] for own in alternate(2 if quick else 16, *(lambda b=build: ask(b) for build in builds))]
    for name, own in zip(names, times, strict=True):
        print(f"Built for {name or 'this processor'}: {duration(statistics.median(own))} a sample")
    report("The slowest build / the quickest", *(f(times, key=statistics.median) for f in (max, min)), at_most(1.3))


if __name__ == "__main__":
    main()
