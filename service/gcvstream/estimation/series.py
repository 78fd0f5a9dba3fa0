"""Answers with an entry for each time: the smoothed signal, and the history of the best γ."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Curve, Description, Notice, Params
from gcvstream.contract.bank import Bank
from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.samples import Rows, Samples
from gcvstream.errors import InvalidError
from gcvstream.estimation import frames
from gcvstream.estimation.flattening import flat_columns
from gcvstream.estimation.state import State
from gcvstream.estimation.surprise import bank_keeps_surprise, surprise_of
from gcvstream.numerics.arrays import Array


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """The signal at some times, as arrays. NaN is missing (in `y`) or not yet known. An absent column is None."""

    t: Array
    """The times. Dates are Unix seconds."""
    y: Array
    """The reading at each."""
    value: Array
    """The signal."""
    sd: Array
    """Its standard deviation."""
    state: Array | None
    """A row for each time. Absent for a model whose state does not move."""
    state_sd: Array | None
    """The standard deviation of each entry of `state`."""
    outlier: NDArray[np.bool_] | None
    """True of each reading that was left out."""
    gamma: float | None
    """The γ that was used."""
    params: Params
    """Whatever was tuned with it, by name."""
    jump: NDArray[np.bool_] | None = None
    """True of the first row after each step in the value."""
    trend: Array | None = None
    """The value without its cycles, where the stream has or may find some."""
    expected: Array | None = None
    """In a forecast: a new reading, where `value` is the signal."""
    expected_sd: Array | None = None
    """In a forecast: the standard deviation of a new reading."""
    warnings: tuple[Notice, ...] = ()
    """A `Notice` for each reason to doubt it."""
    _labels: frames.Labels = field(default=frames.Labels(), repr=False)

    def __getitem__(self, rows: Rows) -> Series:
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})

    def thinned(self, rows: NDArray[np.intp]) -> Series:
        """Only some of the rows. A jump at a row between two of them is marked at the later one.

        Args:
            rows: The numbers of the rows to keep, ascending.
        """
        if self.jump is None or not len(rows):
            return self[rows]
        so_far = np.cumsum(self.jump)[rows]
        return replace(self[rows], jump=np.append(self.jump[rows[0]], np.diff(so_far) > 0))

    def to_frame(self) -> Any:
        """The columns as a pandas frame, on an index of the times; or as a frame of the library that was smoothed."""
        return frames.to_frame(self._flat(), self._labels)

    def _flat(self) -> dict[str, Any]:
        return flat_columns(self.columns(), derivatives=self._labels.derivatives)

    def columns(self) -> dict[str, Any]:
        """The columns that this series has, by name."""
        names = ("t", "y", "value", "sd", "state", "state_sd", "outlier", "jump", "trend", "expected", "expected_sd")
        return {name: column for name in names if (column := getattr(self, name)) is not None}


@dataclass(frozen=True, slots=True, eq=False)
class Span:
    """Consecutive samples of a stream in time order, with the bank before them and the state after its newest."""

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
        return self._smooth(samples, gamma)[:2]

    def expected(self, gamma: float | None = None) -> Series:
        """For samples that are still to come: `smoothed`, with what a reading at each would be."""
        series, tuned, curve = self._smooth(self.samples, gamma)
        plain = series.value.copy(), np.hypot(series.sd, math.nan if tuned.noise_sd is None else tuned.noise_sd)
        expected, expected_sd = plain if curve.expected is None else curve.expected
        return replace(series, expected=expected, expected_sd=expected_sd)

    def _smooth(self, samples: Samples, gamma: float | None) -> tuple[Series, Description, Curve]:
        bank, definition = self.end.current, self.end.definition
        index = None if gamma is None else bank.scores().nearest(gamma)
        curve = self.before.smooth(samples, bank, index)
        tuned, (value, sd) = curve.tuning or bank.describe(index), curve.signal
        state, state_sd = (None, None) if curve.static else curve.states
        columns = samples.t, samples.y, value, sd, state, state_sd, curve.outlier
        labels = frames.Labels(self.end.clock.kind == "date", definition.model.continuous, definition.timezone or "UTC")
        return Series(*columns, tuned.gamma, tuned.params, curve.jump, curve.trend, _labels=labels), tuned, curve

    def history(self, rows: NDArray[np.intp], piece: int) -> dict[str, Array]:
        """At each of these rows, ascending: the best γ and the filtered value given the samples up to it.

        It can be stopped after each `piece` of samples.
        """
        gamma, value, bandwidth, surprise = np.empty((4, len(rows)))
        bank, taken, definition = self.before, 0, self.end.definition
        for k, row in enumerate(rows.tolist()):
            before = bank
            for start in range(taken, row, piece):
                stop_if_unwanted()
                before = before.advance(self.samples[start : min(start + piece, row)])
            stop_if_unwanted()
            sample, taken = self.samples[row : row + 1], row + 1
            bank = before.advance(sample)
            tuned, value[k] = bank.describe(), before.smooth(sample, bank).signal[0, 0]
            gamma[k], bandwidth[k] = tuned.gamma or math.nan, tuned.bandwidth or math.nan
            kept = bank_keeps_surprise(definition, sample.y.item())
            found = tuned.surprise if kept else surprise_of(sample, before, definition)
            surprise[k] = math.nan if found is None or sample.has_missing() else found
        columns = {"t": self.samples.t[rows], "y": self.samples.y[rows], "gamma": gamma, "value": value}
        # The leading order changes under `auto`, and γ of different orders cannot be compared.
        return columns | {"surprise": surprise} | ({"bandwidth": bandwidth} if definition.auto else {})
