"""Smoothing a whole series at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import InvalidError
from gcvstream.estimation import frames
from gcvstream.estimation.containers import plain
from gcvstream.estimation.crossing import Crossing, Direction, crossing
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.estimate import Scores
from gcvstream.estimation.forecasting import forecast
from gcvstream.estimation.series import Series, Span
from gcvstream.estimation.state import State
from gcvstream.estimation.steady import fastest_start
from gcvstream.estimation.write import Write, make_write
from gcvstream.numerics.arrays import Array
from gcvstream.options.bounds import Bounds
from gcvstream.options.cycles.wall_clock import wall_clock

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from gcvstream.estimation.figure import TimeAxis

# Samples between two reports of progress: a small fraction of a second, and far more than a report costs.
_BLOCK = 20_000


class Fit:
    """A smoothed series, as `smooth` gives it. Its arrays are in time order.

    With `auto`, the fit's `gamma`, `params` and so on come from its passes over the whole series, so they may differ
    from those of its `estimate`.

    Attributes:
        t: The time of each sample. Dates are Unix seconds.
        y: The readings.
        value: The signal at each sample, given all the data.
        sd: Its standard deviation.
        state: A row for each sample: for a spline, the value and its derivatives. For a `FIR` model, just the taps.
        state_sd: The standard deviation of each entry of `state`.
        outlier: With `outliers`, `bounds` or `auto`: true of each reading that was left out. Otherwise None.
        jump: With `auto`: true of the first reading after each step in the value. Otherwise None.
        trend: Where there may be cycles: the value without them. Otherwise None.
        series: All those arrays as one `Series`.
        gamma: The γ that was chosen.
        params: Whatever was tuned with it, by name.
        bandwidth: For a spline: roughly the span of time that the fit averages over.
        dof: The degrees of freedom of the fit.
        noise_sd: The standard deviation of the noise on a sample of weight 1.
        warnings: A `Notice` for each reason to doubt the fit.
        definition: The `Definition` that was used.
        estimate: The `Estimate` that a stream of these samples would give.
    """

    def __init__(self, span: Span) -> None:
        self._span = span = span.for_smoothing()
        self._origin = frames.Origin()
        self._name = "y"
        self.definition = span.end.definition
        self.estimate = estimate = span.end.estimate()
        series, tuned = span.smooth(span.samples)
        self.gamma, self.params, self.bandwidth = tuned.gamma, tuned.params, tuned.bandwidth
        self.dof, self.noise_sd, self.warnings = tuned.dof, tuned.noise_sd, tuned.warnings

        self.series, self._n = series, tuned.n
        self.t, self.y, self.value, self.sd = series.t, series.y, series.value, series.sd
        self.outlier: NDArray[np.bool_] | None = series.outlier
        self.jump: NDArray[np.bool_] | None = series.jump
        self.trend: Array | None = series.trend
        last = estimate.filtered
        self.state: Array = _given(series.state, last and last.state)
        self.state_sd: Array = _given(series.state_sd, last and last.state_sd)

    def _came_from(self, origin: frames.Origin, name: object) -> None:
        """Have frames and figures speak as the user's samples did."""
        self._origin = origin.shown_in(self.definition.timezone)
        self._name = "y" if name is None or name == "" else str(name)
        self.series = replace(self.series, _labels=self.series._labels._replace(library=origin.library))

    def __call__(self, t: Any, derivative: int = 0) -> Any:
        """Evaluate a spline, or one of its derivatives, at any times.

        Args:
            t: A time, or an array of times. The result has the same shape.
            derivative: 0 for the value, 1 for the slope, and so on, up to the spline's order less one.
        """
        t = plain(t)
        times = make_write(np.zeros(np.size(t)), np.ravel(t)).samples.t
        if np.isnan(times).any():
            raise InvalidError("t holds a missing time")
        state = self._span.at(times).state
        assert state is not None
        if derivative not in range(state.shape[1]):
            raise InvalidError(
                f"derivative must be from 0 to {state.shape[1] - 1} at this order, not {derivative!r}; "
                "a spline of order m gives m - 1 derivatives"
            )
        return state[:, derivative].reshape(np.shape(t))[()]

    def scores(self) -> Scores:
        """The score of every filter in the bank."""
        return Scores.of(self._span.end.current.scores())

    def to_frame(self) -> Any:
        """Columns `y`, `value`, `sd`, then the derivatives or states, on the times that the samples had.

        The frame is of the library that they came in, or else of pandas.
        """
        return frames.to_frame(self.series._flat(), self.series._labels, self._origin)

    def forecast(self, steps: int = 16, step: Any = None) -> Series:
        """Forecast the signal, and a new reading, after the last sample.

        Args:
            steps: How many times to forecast.
            step: The time between them, as for `Estimator.forecast`.
        """
        ahead = forecast(self._span.end, steps, step)
        labels = ahead._labels._replace(zone=self._origin.zone(ahead._labels.zone), library=self._origin.library)
        return replace(ahead, _labels=labels)

    def crossing(self, level: float, within: Any = None, *, direction: Direction | None = None) -> Crossing:
        """Find when the forecast first reaches a level.

        Args:
            level: The value to reach.
            within: How far past the last sample to look, as for `Estimator.crossing`.
            direction: "above" or "below", as for `Estimator.crossing`.
        """
        return crossing(self._span.end, level, within, direction)

    def plot(self, *, value_name: str | None = None, time_name: str | None = None) -> Figure:
        """A plotly figure of the samples, the estimate and its 95% band, above the derivatives or states.

        Args:
            value_name: The label of the values. By default it is the name of the series.
            time_name: The label of the time axis, if times are plain numbers.
        """
        from gcvstream.estimation.figure import figure

        names = self.summary(), value_name or self._name
        time, derivatives = self._time_axis(time_name), self.definition.model.continuous
        return figure(
            self.series, self.estimate, *names, time, Bounds.of(self.definition.bounds), derivatives=derivatives
        )

    def _time_axis(self, name: str | None) -> TimeAxis:
        from gcvstream.estimation.figure import TimeAxis

        if self.estimate.time != "date":
            return TimeAxis(self.t, name or self._origin.time_name)
        if (local := self._origin.wall_clock()) is not None:
            return TimeAxis(local, f"time ({self._origin.zone()})")
        zone = self.definition.timezone
        return TimeAxis(frames.as_dates(wall_clock(self.t, zone)), f"time ({zone or 'UTC'})")

    def summary(self) -> str:
        """What the tuning found, in a line."""
        found = {"noise sd": self.noise_sd, "dof": self.dof, "bandwidth": self.bandwidth, "gamma": self.gamma}
        unit = {"bandwidth": " s"} if self.estimate.time == "date" else {}
        known = [f"{k} {v:.4g}{unit.get(k, '')}" for k, v in {**found, **self.params}.items() if v is not None]
        return ", ".join([f"n {self._n:,}", *known])

    def __repr__(self) -> str:
        return f"Fit(n={self._n}, gamma={self.gamma}, dof={self.dof}, noise_sd={self.noise_sd})"


def _given(moving: Array | None, static: Any) -> Array:
    return np.array(static or (), dtype=np.float64) if moving is None else moving


def fit_write(definition: Definition, write: Write, progress: Callable[[int], object] | None = None) -> Fit:
    """Tune on every sample of a write, and smooth them all. `progress` hears how many more have been scored."""
    start = fastest_start(definition, write)
    admitted = start.admit(write)
    if definition.auto:
        start = State.start(definition, admitted.clock)
    samples, state = admitted.samples, start
    for first in range(0, len(samples), _BLOCK):
        state = state.advance(block := samples[first : first + _BLOCK], admitted.clock)
        if progress:
            progress(len(block))
    return Fit(Span(start.settled, samples, state))
