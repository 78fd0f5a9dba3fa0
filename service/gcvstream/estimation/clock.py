"""How a stream reads times: what its first write settled, and the time of a sample that gives none."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gcvstream.errors import SampleError
from gcvstream.estimation.definition import Definition, TimeKind
from gcvstream.estimation.write import Write, place
from gcvstream.numerics.arrays import Array

# As Unix seconds this is the year 5138; as Unix milliseconds it is 1973.
LATEST_DATE = 1e11
# The year 1, before which a date cannot be written.
EARLIEST_DATE = -62135596800.0
# Numbers in this range (2001 to 2096) are likely Unix seconds, even in a stream of plain numbers.
LIKELY_UNIX_SECONDS = (1e9, 4e9)
# Servers' clocks may disagree by this many seconds without making a sample late.
CLOCK_SKEW = 2.0


@dataclass(frozen=True, slots=True)
class Clock:
    """`kind` is None until a write settles it. A stream that is `counting` opened without times."""

    kind: TimeKind | None = None
    counting: bool = False

    def step(self, definition: Definition) -> float | None:
        """How long after the one before a sample without a time comes, if that is known."""
        return definition.dt or (1.0 if self.counting or not definition.model.continuous else None)

    def stamp(
        self, definition: Definition, write: Write, newest: float | None, now: float | None
    ) -> tuple[Array, Clock]:
        """A time for every sample of a write, and the clock after it. `now` is None in the library."""
        t, clock = write.samples.t, self
        if write.dated and self.kind == "number":
            raise SampleError("t is a date, but this stream's times are plain numbers; send t as a number")
        if self.kind is None:
            clock = Clock("date" if write.dated else "number")
        low, high = _extent(t)
        if math.isnan(low):
            t, clock = self._fill(definition, t, newest, now, clock)
            low, high = _extent(t)
        if high >= LATEST_DATE or low < EARLIEST_DATE:
            _refuse_other_units(t, newest, clock.kind)
        return t, clock

    def _fill(
        self, definition: Definition, t: Array, newest: float | None, now: float | None, settled: Clock
    ) -> tuple[Array, Clock]:
        if (step := self.step(definition)) is not None:
            return _count_on(t, newest or 0.0, step), settled
        untimed = np.isnan(t)
        if not untimed.all():
            where = place("t", int(untimed.argmax()), len(t))
            raise SampleError(f"{where} is missing, while other samples have a time; give every sample its t")
        if len(t) == 1 and now is not None and self.kind != "number":
            behind = newest is not None and 0 < newest - now <= CLOCK_SKEW
            return np.array([newest if behind else now]), Clock("date")
        if newest is None and self.kind != "date":
            return _count_on(t, 0.0, 1.0), Clock("number", counting=True)
        times = "dates" if self.kind == "date" else "plain numbers, so the clock cannot stand in"
        raise SampleError(
            f"t is missing, and this stream's times are {times}; send t with each sample, or define the stream with dt"
        )


def _extent(t: Array) -> tuple[float, float]:
    return (t.item(),) * 2 if len(t) == 1 else (t.min(), t.max())


def _count_on(t: Array, newest: float, step: float) -> Array:
    """Put each sample without a time one step after the sample before."""
    if len(t) == 1:
        return np.array([_after(newest, 1, step)])
    rows = np.arange(len(t))
    timed = np.maximum.accumulate(np.where(np.isnan(t), -1, rows))
    return np.where(np.isnan(t), _after(np.where(timed < 0, newest, t[timed]), rows - timed, step), t)


def _after(anchor: Any, steps: Any, step: float) -> Any:
    # Counting whole steps from zero, not adding one at a time, keeps rounding from piling up over writes.
    whole = (anchor / step + 0.5) // 1
    return (whole + steps) * step + (anchor - whole * step)


def _refuse_other_units(t: Array, newest: float | None, kind: TimeKind | None) -> None:
    """Refuse Unix milliseconds, microseconds or nanoseconds among Unix seconds."""
    if kind == "date":
        row = int(((t >= LATEST_DATE) | (t < EARLIEST_DATE)).argmax())
    else:
        times = np.sort(t if newest is None else np.append(t, newest))
        low, high = LIKELY_UNIX_SECONDS
        before = np.where((low <= times[:-1]) & (times[:-1] <= high), times[:-1], np.inf)
        ratio = times[1:] / before
        jumps = np.isclose(ratio[:, None], [1e3, 1e6, 1e9], rtol=0.2).any(axis=1)
        if not jumps.any():
            return
        row = int((t == times[1:][jumps][0]).argmax())
    raise SampleError(
        f"{place('t', row, len(t))} is {t[row]:.15g}, but this stream's times are Unix seconds; "
        "if these are Unix milliseconds, divide them by 1000"
    )
