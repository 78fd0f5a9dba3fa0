"""The state of one stream, and the steps that take a write to an estimate.

The *settled* bank runs `lag + 1` samples behind, and those samples are kept as the *tail*. That leaves room
to put a late sample in its place, and gives the exact smoothed point at whichever γ is best now, at a cost
that does not grow with the stream. A state is a value: every step returns a new one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gcvstream.contract.answers import Curve, Description, known
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import FilterOverflowError, LateSampleError, SampleError
from gcvstream.estimation.clock import Clock
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.estimate import Estimate, Point, new_estimate, new_point
from gcvstream.estimation.surprise import bank_keeps_surprise, surprise_of
from gcvstream.estimation.write import Write, place
from gcvstream.numerics.arrays import Array

GapJudge = Callable[[float, float, float], bool]
"""Whether to let in a gap longer than `max_gap`, given its two ends and the latest time of its write."""


@dataclass(slots=True)
class Admitted:
    """A write that fits its stream: the samples to take, timed and in time order, and the clock after them."""

    samples: Samples
    clock: Clock
    skipped: int = 0


@dataclass(slots=True, eq=False)
class State:
    definition: Definition
    clock: Clock
    seq: int
    settled: Bank
    tail: Samples
    _current: Bank | None = field(default=None, repr=False)
    _previous: Bank | None = field(default=None, repr=False)
    """The bank before the newest sample, until an estimate has used it."""

    @staticmethod
    def start(definition: Definition, clock: Clock | None = None) -> State:
        """`clock` is given where the first write has settled it."""
        clock = clock or Clock(definition.time)
        return State(definition, clock, 0, definition.bank(dated=clock.kind == "date"), NO_SAMPLES)

    @property
    def current(self) -> Bank:
        """The bank after every sample."""
        if self._current is None:
            self._current = self.settled.advance(self.tail)
        return self._current

    @property
    def newest(self) -> float | None:
        return self.tail.t.item(-1) if self.seq else None

    @property
    def horizon(self) -> float:
        """The earliest time at which a sample can still be put in its place."""
        if not self.definition.model.continuous and self.seq:
            return float(self.tail.t[-1])
        return float(self.tail.t[0]) if self.seq > self.definition.lag else -math.inf

    def admit(self, write: Write, now: float | None = None, excused: GapJudge | None = None) -> Admitted:
        """Check a write against this stream, and give its samples their times. Raises `SampleError`."""
        sent, definition = write.samples, self.definition
        if not len(sent.t):
            return Admitted(NO_SAMPLES, self.clock)
        definition.model.check(sent)
        newest = self.newest
        t, clock = self.clock.stamp(definition, write, newest, now)
        samples = sent if t is sent.t else Samples(t, sent.y, sent.extras)
        if len(t) > 1 or (newest is not None and t[0] < newest):
            samples = self._without_late(samples).in_time_order()
        if definition.max_gap is not None:
            self._refuse_long_gaps(samples.t, definition.max_gap, excused)
        return Admitted(samples, clock, len(t) - len(samples.t))

    def _without_late(self, samples: Samples) -> Samples:
        t, continuous = samples.t, self.definition.model.continuous
        limit = np.full(len(t), self.horizon) if continuous else np.maximum.accumulate(np.maximum(t, self.horizon))
        late = t < limit
        if not late.any():
            return samples
        if self.definition.late == "drop":
            return samples[~late]
        row = int(late.argmax())
        reach = (
            f"only the last {self.definition.lag} samples can be reordered, back to {limit[row]:.15g}; raise lag or"
            if continuous
            else f"this model takes samples in order and has reached {limit[row]:.15g};"
        )
        raise LateSampleError(f'{place("t", row, len(t))} is {t[row]:.15g}, but {reach} set late to "drop"')

    def _refuse_long_gaps(self, t: Array, max_gap: float, excused: GapJudge | None) -> None:
        newest = self.newest
        times = t if newest is None else np.append(newest, t[t > newest])
        for row in np.flatnonzero(np.diff(times) > max_gap):
            before, after = times[row : row + 2].tolist()
            if excused is None or not excused(before, after, times.item(-1)):
                raise SampleError(
                    f"t = {after:.15g} comes {after - before:g} after the sample before it, and max_gap is "
                    f"{max_gap:g}; if the gap is real, raise max_gap or set it to null (in the service, with PATCH)",
                    code="gap_too_long",
                )

    def advance(self, samples: Samples, clock: Clock | None = None) -> State:
        """The state after admitted samples, in time order."""
        count, clock = len(samples.t), clock or self.clock
        if not count:
            return self
        if clock.kind == "date" and self.clock.kind is None and self.definition.auto:
            return State.start(self.definition, clock).advance(samples)
        follows = not self.seq or samples.t.item(0) >= self.tail.t.item(-1)
        merged = self.tail.followed_by(samples)
        if not follows:
            merged = merged.in_time_order()
        settled, tail, kept = self.settled, merged, self.definition.lag + 1
        if len(merged.t) > kept:
            settled, tail = settled.advance(merged[:-kept]), merged.last(kept)
        # The bank after the old tail is a head start, unless replaying the new tail is less work.
        head_start = follows and count < len(tail.t)
        current = self._current.advance(samples) if head_start and self._current is not None else None
        previous = self._current if count == 1 and follows else None
        return State(self.definition, clock, self.seq + count, settled, tail, current, previous)

    def estimate(self) -> Estimate:
        """Raises `FilterOverflowError` if the samples have taken the filters out of range."""
        bank = self.current
        tuned = bank.describe()
        filtered = smoothed = None
        if self.seq:
            curve = self.settled.smooth(self.tail, bank)
            filtered, smoothed = self._point(curve, -1), self._point(curve, 0)
        return new_estimate(
            self.seq,
            tuned.n,
            self.clock.kind,
            tuned.gamma,
            tuned.params,
            tuned.bandwidth,
            tuned.gcv,
            tuned.dof,
            tuned.noise_sd,
            filtered,
            smoothed,
            tuned.warnings,
            self._surprise(tuned) if self.seq else None,
        )

    def _surprise(self, tuned: Description) -> float | None:
        previous, self._previous = self._previous, None
        if bank_keeps_surprise(self.definition, y := self.tail.y.item(-1)):
            return None if math.isnan(y) else tuned.surprise
        if previous is None:
            previous = self.settled.advance(self.tail[:-1]) if len(self.tail) > 1 else self.settled
        return surprise_of(self.tail, previous, self.definition)

    def _point(self, curve: Curve, row: int) -> Point:
        t, (state, state_sd) = self.tail.t.item(row), curve.states[:, row].tolist()
        value, sd = (state[0], state_sd[0]) if curve.values is None else curve.values[:, row].tolist()
        if not math.isfinite(sum(state) + sum(state_sd) + value + sd):
            if any(map(math.isinf, [*state, *state_sd, value, sd])):
                raise FilterOverflowError(f"the estimate at t = {t:g} would overflow; check the samples' units")
            value, sd, state, state_sd = known(value), known(sd), map(known, state), map(known, state_sd)
        # A state that holds at every sample is given once, with the newest.
        if curve.static and row != -1:
            return Point(t, value, sd, None, None)
        step_sd = None if curve.step_sd is None else tuple(map(known, curve.step_sd.tolist()))
        trend = None if curve.trend is None else known(curve.trend.item(row))
        return new_point(t, value, sd, tuple(state), tuple(state_sd), step_sd, trend)

    def save(self) -> dict[str, Array]:
        """The settled bank and the tail, as named arrays."""
        return {**prefixed("bank", self.settled.save()), **prefixed("tail", self.tail.columns())}

    def restore(self, arrays: Mapping[str, Array], seq: int, clock: Clock) -> State:
        """The state that saved these arrays. Called on a state of the same definition."""
        start = self if not self.seq and self.clock == clock else State.start(self.definition, clock)
        settled = start.settled.restore(unprefixed("bank", arrays))
        return State(self.definition, clock, seq, settled, Samples.from_columns(unprefixed("tail", arrays)))
