"""Answers with an entry for each time: the smoothed signal, forecasts, and the history of the best γ."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Description, Params
from gcvstream.contract.bank import Bank
from gcvstream.contract.samples import NO_SAMPLES, Rows, Samples
from gcvstream.errors import InvalidError
from gcvstream.estimation.state import State
from gcvstream.numerics.arrays import Array


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """The signal at some times, at one γ. NaN is missing (in `y`) or not yet known.

    `state` and `state_sd` have a row for each time. They are None for a model whose state does not move. `outlier`
    marks the readings that were left out, and `jump` the first row after each step in the value.
    """

    t: Array
    y: Array
    value: Array
    sd: Array
    state: Array | None
    state_sd: Array | None
    outlier: NDArray[np.bool_] | None
    gamma: float | None
    params: Params
    jump: NDArray[np.bool_] | None = None

    def __getitem__(self, rows: Rows) -> Series:
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})

    def thinned(self, rows: NDArray[np.intp]) -> Series:
        """These rows, ascending. A jump at a row between two of them is marked at the later one."""
        if self.jump is None or not len(rows):
            return self[rows]
        so_far = np.cumsum(self.jump)[rows]
        return replace(self[rows], jump=np.append(self.jump[rows[0]], np.diff(so_far) > 0))

    def columns(self) -> dict[str, Any]:
        """The columns that this series has, by name."""
        names = ("t", "y", "value", "sd", "state", "state_sd", "outlier", "jump")
        return {name: column for name in names if (column := getattr(self, name)) is not None}


@dataclass(frozen=True, slots=True, eq=False)
class Span:
    """Samples of a stream in time order, with the bank before them and the state after the stream's newest."""

    before: Bank
    samples: Samples
    end: State

    def for_smoothing(self, start: float = -math.inf, stop: float = math.inf) -> Span:
        """The span that gives the best curve between these times. With `auto` that is fitted afresh, in several passes,
        on those times and their context alone."""
        definition = self.end.definition
        if (bank := definition.series_bank(dated=self.end.clock.kind == "date")) is None:
            return self
        values, context = np.flatnonzero(~np.isnan(self.samples.y)), definition.size().context
        times = self.samples.t[values]
        first, last = times.searchsorted(start) - context, times.searchsorted(stop, "right") + context
        rows = slice(values[first] if first > 0 else 0, values[last] if last < len(values) else None)
        return Span(bank, self.samples[rows], self.end)

    def smoothed(self, gamma: float | None = None) -> Series:
        """The signal at each sample, given all data: at the best γ, or at the grid's nearest to `gamma`."""
        return self.smooth(self.samples, gamma)[0]

    def at(self, t: Array, gamma: float | None = None) -> Series:
        """The signal at any times that do not precede `before`'s samples."""
        if not self.end.definition.model.continuous:
            raise InvalidError("only a spline can be evaluated between its samples")
        merged = Samples.join([self.samples, Samples.missing(t)])
        order = np.argsort(merged.t, kind="stable")
        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        series, rows = self.smooth(merged[order], gamma)[0], position[len(self.samples) :]
        return series.thinned(rows) if (np.diff(rows) > 0).all() else series[rows]

    def smooth(self, samples: Samples, gamma: float | None = None) -> tuple[Series, Description]:
        """For this span's samples, which may have gained missing ones: the series, and how it was tuned."""
        bank = self.end.current
        index = None if gamma is None else bank.scores().nearest(gamma)
        curve = self.before.smooth(samples, bank, index)
        tuned, (value, sd) = curve.tuning or bank.describe(index), curve.signal
        state, state_sd = (None, None) if curve.static else curve.states
        columns = samples.t, samples.y, value, sd, state, state_sd, curve.outlier
        return Series(*columns, tuned.gamma, tuned.params, curve.jump), tuned

    def history(self, rows: NDArray[np.intp]) -> dict[str, Array]:
        """At each of these rows, ascending: the best γ and the filtered value given the samples up to it."""
        gamma, value, bandwidth = np.empty((3, len(rows)))
        bank, taken = self.before, 0
        for k, row in enumerate(rows.tolist()):
            before = bank.advance(self.samples[taken:row]) if row > taken else bank
            sample, taken = self.samples[row : row + 1], row + 1
            bank = before.advance(sample)
            tuned, value[k] = bank.describe(), before.smooth(sample, bank).signal[0, 0]
            gamma[k], bandwidth[k] = tuned.gamma or math.nan, tuned.bandwidth or math.nan
        columns = {"t": self.samples.t[rows], "y": self.samples.y[rows], "gamma": gamma, "value": value}
        # The leading order changes under `auto`, and γ of different orders cannot be compared.
        return columns | {"bandwidth": bandwidth} if self.end.definition.auto else columns


def forecast(state: State, steps: int, step: float | None = None, gamma: float | None = None) -> Series:
    """The signal at `steps` times after the newest sample."""
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InvalidError(f"steps must be a whole number from 1, not {steps!r}")
    if step is not None and not 0 < step < math.inf:
        raise InvalidError(f"step must be a positive number, not {step!r}")
    model, tail, newest = state.definition.model, state.tail, state.newest
    ahead = NO_SAMPLES
    if newest is not None:
        usual = state.clock.step(state.definition) or _recent_step(state)
        if step is not None and step != usual and not model.continuous:
            raise InvalidError(f"this model moves one sample at a time, so step can only be dt ({usual:g})")
        with np.errstate(over="ignore"):
            ahead = model.ahead(tail, newest + (step or usual) * np.arange(1.0, steps + 1))
    series = Span(state.current, ahead, state).smoothed(gamma)
    overflowed = series.gamma is not None and not np.isfinite(series.sd).all()
    if overflowed or not np.isfinite(series.t).all():
        raise InvalidError("a forecast this far ahead overflows; ask for fewer steps or a shorter step")
    return series


def _recent_step(state: State) -> float:
    """The median interval in the tail; or, if that holds one time only, the bank's usual one."""
    steps = np.diff(state.tail.t)
    if (steps > 0).any():
        return float(np.median(steps[steps > 0]))
    return state.current.describe().interval or 1.0
