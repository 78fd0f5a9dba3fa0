"""When a forecast reaches a level."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from gcvstream.contract.answers import Notice
from gcvstream.errors import InvalidError, quote
from gcvstream.estimation.durations import length_of_time
from gcvstream.estimation.forecasting import ahead, beyond_support, usual_step
from gcvstream.estimation.state import State
from gcvstream.numerics.arrays import Array
from gcvstream.options.bounds import BoundedBank, Bounds

Direction = Literal["above", "below"]

SDS_IN_95_PERCENT = 1.96
# Unless it is told otherwise, a stream of dates looks at least this far ahead for a crossing.
WEEK = 7 * 86_400.0
# A crossing is sought among evenly spaced times, and others that crowd towards the present, and then again within the
# step where it was found. A peak narrower than a step can be missed.
_EVEN_TIMES, _NEAR_TIMES, _REFINED_TIMES = 2048, 64, 64
# A model that moves one sample at a time is run on through at most so many.
MOST_STEPS = 100_000
_SIGNS = {"above": 1.0, "below": -1.0}


@dataclass(frozen=True, slots=True)
class Crossing:
    """When a forecast reaches a level. A time is None if that does not happen within the span searched."""

    level: float
    """The level that was asked for."""
    within: float
    """How far past the newest sample the search went."""
    t: float | None
    """When the forecast first reaches the level."""
    earliest: float | None
    """When the near edge of its 95% band does."""
    latest: float | None
    """When the far edge does."""
    warnings: tuple[Notice, ...]
    """A `Notice` for each reason to doubt the forecast."""


def crossing(state: State, level: Any, within: Any = None, direction: Direction | None = None) -> Crossing:
    """Without a `direction`, the level is approached from the side on which the newest value lies."""
    if isinstance(level, bool) or not isinstance(level, Real) or not math.isfinite(level):
        raise InvalidError(f"level must be a number, not {quote(level)}")
    if direction is not None and (not isinstance(direction, str) or direction not in get_args(Direction)):
        raise InvalidError(f'direction must be "above" or "below", not {quote(direction)}')
    if direction is not None and state.definition.wrap is not None:
        raise InvalidError(
            "with wrap, the values go round and are neither above nor below a level; leave out direction"
        )
    level, step, within = float(level), usual_step(state), _reach(state, within)
    estimate = state.estimate()
    now = estimate.filtered
    if now is None or now.value is None:
        return Crossing(level, within, None, None, None, estimate.warnings)
    if now.sd is None or estimate.gamma is None:
        # There is no forecast yet, but it takes none to see where the value is.
        t = now.t if direction and _SIGNS[direction] * (now.value - level) >= 0 else None
        return Crossing(level, within, t, t, None, estimate.warnings)

    search = _Search(state, now.value, now.sd, level, direction)
    horizons = _horizons(state, within, step)
    t, earliest, latest = (search.first(horizons, edge) for edge in (0.0, SDS_IN_95_PERCENT, -SDS_IN_95_PERCENT))
    warnings = beyond_support(state, within if t is None else t)
    t, earliest, latest = (None if horizon is None else now.t + horizon for horizon in (t, earliest, latest))
    return Crossing(level, within, t, earliest, latest, warnings)


def times_searched(state: State, within: Any = None) -> int:
    """At how many times `crossing` takes the forecast."""
    return len(_horizons(state, _reach(state, within), usual_step(state)))


def _reach(state: State, within: Any) -> float:
    step, kind = usual_step(state), state.clock.kind
    if within is not None:
        return length_of_time("within", within, kind)
    unasked = max(state.seq * step, WEEK if kind == "date" else step)
    return unasked if state.definition.model.continuous else min(unasked, MOST_STEPS * step)


def _horizons(state: State, within: float, step: float) -> Array:
    if state.definition.model.continuous:
        even = np.linspace(0, within, _EVEN_TIMES + 1)[1:]
        return np.union1d(even, np.geomspace(min(step, even[0]) / 2, within, _NEAR_TIMES)[:-1])
    if within / step > MOST_STEPS:
        raise InvalidError(f"this model moves one sample at a time, so within can be {MOST_STEPS * step:g} at most")
    return step * np.arange(1.0, math.floor(within / step + 1e-9) + 1)


def _unbounded(state: State) -> State:
    """For a forecast that runs on past the bounds. The far edge of a band about a value that is held at one would
    never reach it, so the search holds each edge by itself."""
    bank = state.current
    return replace(state, _current=bank.inner) if isinstance(bank, BoundedBank) else state


class _Search:
    """For the first horizon at which the value, moved towards the level by so many sd, reaches it."""

    def __init__(self, state: State, value: float, sd: float, level: float, direction: Direction | None) -> None:
        self._state, self._value, self._sd, self._period = _unbounded(state), value, sd, state.definition.wrap
        self._room = Bounds(*(end - value for end in Bounds.of(state.definition.bounds)))
        # An angle can reach its level by turning either way.
        above = (level - value) % self._period if self._period else 0.0
        distances = (above, above - self._period) if self._period else (level - value,)
        self._targets = [(d, _SIGNS[direction] if direction else math.copysign(1, d)) for d in distances]
        self._curves: dict[bytes, tuple[Array, Array]] = {}

    def first(self, horizons: Array, sds: float) -> float | None:
        if self._short_by(np.zeros(1), np.array([self._sd]), sds)[0] <= 0:
            return 0.0
        moved, sd = self._curve(horizons, 0.0)
        reached = np.flatnonzero(self._short_by(moved, sd, sds) <= 0)
        if not len(reached):
            return None
        row = reached[0]
        if not self._state.definition.model.continuous:
            return float(horizons[row])
        finer = np.linspace(horizons[row - 1] if row else 0.0, horizons[row], _REFINED_TIMES + 1)[1:]
        short = self._short_by(*self._curve(finer, moved[row - 1] if row else 0.0), sds)
        return float(finer[short <= 0].min(initial=horizons[row]))

    def _short_by(self, moved: Array, sd: Array, sds: float) -> Array:
        each = [sign * (d - self._room.clip(moved + sign * sds * sd)) for d, sign in self._targets]
        return np.asarray(np.min(each, axis=0), np.float64)

    def _curve(self, horizons: Array, moved_before: float) -> tuple[Array, Array]:
        """How far the forecast has moved from the newest value, and its sd."""
        if (key := horizons.tobytes()) not in self._curves:
            series = ahead(self._state, horizons, None, "less with within")
            moved = series.value - self._value
            if self._period:
                moved = np.unwrap(np.append(moved_before, moved), period=self._period)[1:]
            self._curves[key] = moved, series.sd
        return self._curves[key]
