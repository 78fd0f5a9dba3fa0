"""Timing beside a peer: both run in turn in one process, and only their ratio is judged."""

import argparse
import os
import platform
import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

Work = Callable[[], object]


@dataclass(frozen=True)
class Target:
    """A bound on a ratio."""

    bound: float
    at_most: bool

    def holds(self, ratio: float) -> bool:
        return ratio <= self.bound if self.at_most else ratio >= self.bound

    def __str__(self) -> str:
        return f"{'at most' if self.at_most else 'at least'} {self.bound:g}"


def at_most(bound: float) -> Target:
    return Target(bound, at_most=True)


def at_least(bound: float) -> Target:
    return Target(bound, at_most=False)


def is_quick(description: str | None) -> bool:
    """Read the command line. `--quick` shrinks the work so far that it only proves the benchmark runs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the figures mean nothing")
    return bool(parser.parse_args().quick)


def describe_machine() -> None:
    details = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    processor = f"{name[1] if name else platform.machine()} ({get_host_cpu_name()})"
    print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}")


def timed(work: Work, per: float = 1, clock: Callable[[], float] = time.perf_counter) -> Callable[[], float]:
    """A measurement: the seconds that `work` takes, divided by `per`."""

    def measure() -> float:
        start = clock()
        work()
        return (clock() - start) / per

    return measure


def alternate(rounds: int, *measurements: Callable[[], float]) -> list[list[float]]:
    """Take the measurements in turn, so that a drift in the machine's speed touches them all alike."""
    results = [[measure() for measure in measurements] for _ in range(rounds)]
    return [list(column) for column in zip(*results, strict=True)]


def duration(seconds: float) -> str:
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= u[1]), ("µs", 1e-6))
    return f"{seconds / size:.3g} {unit}"


def report(
    label: str,
    above: list[float],
    below: list[float],
    target: Target | None = None,
    show: Callable[[float], str] = duration,
) -> None:
    """Print the medians of two measurements, and the median and range of their ratio, round by round."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    ratio = statistics.median(ratios)
    verdict = "" if target is None else f"; target {target}: {'met' if target.holds(ratio) else 'MISSED'}"
    medians = f"{show(statistics.median(above))} / {show(statistics.median(below))}"
    print(f"{label}: {medians} = {ratio:.3g} ({min(ratios):.3g} to {max(ratios):.3g}){verdict}", flush=True)


class Table:
    """Prints figures, and remembers whether any missed its target."""

    def __init__(self) -> None:
        self.missed = False

    def row(self, label: str, figure: float, *targets: Target) -> None:
        met = all(target.holds(figure) for target in targets)
        self.missed |= not met
        verdict = f"; target {' and '.join(map(str, targets))}: {'met' if met else 'MISSED'}" if targets else ""
        print(f"  {label}: {figure:.3g}{verdict}", flush=True)
