"""Candidates while they learn, four at a time, and once they have."""

from dataclasses import dataclass

import numpy as np

from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.models.spline.auto.whole import drift, events
from gcvstream.models.spline.auto.whole.colours import WHITE, Colour
from gcvstream.models.spline.auto.whole.layout import (
    ALL,
    JUMP,
    LEVEL,
    ORDERS,
    OUTLIER,
    ROUGHNESS,
    STEP,
    SURPRISE,
    WIDTH,
    Found,
    forms,
)
from gcvstream.models.spline.auto.whole.likelihood import TRAIL_ROWS, WIDE, run_pass
from gcvstream.models.spline.auto.whole.readings import Indices, Readings
from gcvstream.models.spline.auto.whole.rounding import dither
from gcvstream.numerics.arrays import Array, aligned_empty
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import real
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.tracing import Variable, loop

# In nats, for each pole of the noise's colour: about the logarithm of the number of colours to choose from.
POLE_COST = 2.0
# Each entry of the first state is expected to be about this many noise sds, in units of the bandwidth.
PLAUSIBLE_START = 3.0
# Roughness may change a hundredfold within one degree of freedom, as at a corner. What is seen of it answers only
# weakly to a change, so the steps need momentum.
ROUGHNESS_WALK = drift.Walk(fastest=20.0, momentum=0.6)
# The level needs a few readings to change. What is quicker is an outlier.
LEVEL_WALK = drift.Walk(fastest=0.05, momentum=0.0)


@dataclass(frozen=True)
class Candidate:
    order: int
    colour: Colour
    variances: Array
    """Of shape (4, readings), with the rows of `layout`."""
    dof: float
    evidence: float
    """The log likelihood, less the price of all that was learned."""
    drift_cost: float = 0.0
    """The part of that price which is for variances that drift."""


def likeliest(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.evidence)


class Group:
    """A candidate of each order. Its variances are relative to `scale`, which each pass estimates afresh."""

    def __init__(self, readings: Readings) -> None:
        count = len(readings)
        self.readings = readings
        y = dither(readings.y, readings.resolution)
        self.series = np.stack([readings.step, y, readings.variance, readings.lasting])
        self.variances = aligned_empty(4, count, WIDTH)
        self.found = aligned_empty(len(Found), count, WIDTH)
        self._work = aligned_empty(count * TRAIL_ROWS * WIDTH)
        self._aimed = np.zeros((2, count, WIDTH))
        self._start = _first_guess(readings)
        self.scale, self._totals, self._thresholds = np.ones(WIDTH), np.zeros((4, WIDTH)), np.zeros((2, WIDTH))
        self.restart(readings.outlier, readings.jump)

    def restart(self, outlier: Array, jump: Array) -> None:
        """With white noise, these events, and nothing that drifts."""
        self.variances[[ROUGHNESS, LEVEL]] = 1.0
        self.variances[OUTLIER], self.variances[JUMP] = outlier[:, None], jump[:, None]
        self._drift_costs = np.zeros((2, WIDTH))
        self.retune([WHITE] * WIDTH, np.ones(WIDTH))

    def retune(self, colours: list[Colour], gain: Array) -> None:
        """Take these colours, and multiply the roughness by the gain."""
        self.colours, self.table = colours, forms(ORDERS, colours)
        self.variances[ROUGHNESS] *= gain
        self._colour_costs = POLE_COST * np.array([colour.poles for colour in colours])
        self._moving = [False, False]

    @property
    def dof(self) -> Array:
        dof: Array = self._totals[1] + ORDERS
        return dof

    @property
    def drifts(self) -> Array:
        """What each candidate pays for variances that drift, which is 0 if none does."""
        costs: Array = self._drift_costs.sum(axis=0)
        return costs

    def try_out(self, tables: Array, gains: Array, rows: Indices | None = None) -> Array:
        """The log likelihood of each trial, on these rows or on all."""
        series, variances = self.series, self.variances
        if rows is not None:
            series, variances = series.take(rows, axis=1), variances.take(rows, axis=1)
            series[STEP] = np.diff(np.cumsum(self.series[STEP])[rows], prepend=0.0)
            # The rows that are left out may hold jumps.
            variances[JUMP, 1:][np.diff(rows) > 1] = np.ptp(self.readings.y[self.readings.outlier == 0]) ** 2
        return self._run(tables, gains, series, variances, look_back=False)[0]

    def examine(self) -> Array:
        """Make a pass, on which the next revisions draw. Returns the evidence."""
        tables, gains = self.table[None], np.ones((1, WIDTH))
        likelihood, scale = self._run(tables, gains, self.series, self.variances, look_back=True)
        self.scale = scale[0]
        _add_up(self.variances, self.found, self._totals)
        event_costs, self._thresholds = events.prices(self._totals[2:], len(self.readings))
        evidence: Array = likelihood[0] - event_costs - self.drifts - self._colour_costs
        return evidence

    def revise_events(self) -> bool:
        """Returns whether any came or went."""
        limits, resolution = np.concatenate([self.scale[None], self._thresholds]), self.readings.resolution
        changes = events.revise(self.table, self.series, self.variances, self.found, limits, resolution, self._work)
        if changes:
            events.merge_brief_excursions(self.variances, self.found, self.readings.lasting)
        return bool(changes)

    def revise_bandwidth(self) -> None:
        """Multiply the roughness everywhere by the ratio of seen to expected."""
        seen, expected = self._totals[:2]
        ratio = seen / (self.scale * expected + np.finfo(float).tiny)
        self.variances[ROUGHNESS] *= np.clip(ratio, 1 / drift.LARGEST_RATIO, drift.LARGEST_RATIO)

    def revise_drift(self, kind: int, charged: float = 1.0) -> None:
        """Of ROUGHNESS or of LEVEL."""
        walk, seen = (ROUGHNESS_WALK, Found.SEEN_SIGNAL) if kind == ROUGHNESS else (LEVEL_WALK, Found.SEEN_NOISE)
        limits = np.stack([self.scale, (kind == LEVEL) * self._least_level(self.table) / self.scale])
        walk = walk._replace(momentum=walk.momentum * self._moving[kind], charged=charged)
        self._moving[kind] = True
        observed, costs = self.found[seen : seen + 2], self._drift_costs[kind]
        drift.follow(tuple(walk), self.variances[kind], observed, limits, self._aimed[kind], costs, self._work)

    def _least_level(self, tables: Array) -> Array:
        """Rounding cannot be predicted, so it bounds the part of the noise that cannot."""
        return self.readings.least_noise / tables[..., SURPRISE, :]

    def _run(
        self, tables: Array, gains: Array, series: Array, variances: Array, look_back: bool
    ) -> tuple[Array, Array]:
        """The log likelihood at the best scale, and that scale."""
        stop_if_unwanted()
        sums, count = np.empty((3, *gains.shape)), series.shape[1]
        run_pass(tables, gains, series, self._start, variances, sums, look_back, (self._work, self.found))
        usable = np.isfinite(sums).all(axis=0)
        squares, log_determinant, lowest_level = np.where(usable, sums, 1.0)
        scale = np.maximum(squares / (count - ORDERS), self._least_level(tables) / lowest_level)
        # The pass gave the first state a far wider prior than is plausible, which charged each order for its entries.
        refund = ORDERS * (np.log(WIDE / PLAUSIBLE_START**2) - 1)
        likelihood = -0.5 * (log_determinant + count * np.log(scale) + squares / scale - refund)
        return np.where(usable, likelihood, -np.inf), scale


@traced_kernel
def _add_up(variances: Cells, found: Cells, totals: Cells) -> None:
    """What was seen and expected of the signal, and the numbers of outliers and jumps."""
    sums = [Variable(0.0, WIDTH) for _ in range(4)]
    for k in loop(variances.shape[1]):
        sums[0].value += found[Found.SEEN_SIGNAL, k, ALL]
        sums[1].value += found[Found.EXPECTED_SIGNAL, k, ALL]
        sums[2].value += real(variances[OUTLIER, k, ALL] > 0)
        sums[3].value += real(variances[JUMP, k, ALL] > 0)
    for row, total in enumerate(sums):
        totals[row, ALL] = total.value


def _first_guess(readings: Readings) -> tuple[float, float, float]:
    """The first value and slope, and the longest time scale that the series can show: that of one whole wave."""
    time = np.cumsum(readings.step)
    # Enough readings that a jump among them does not move the median.
    first = np.flatnonzero(readings.outlier == 0)[:16]
    steps, changes = np.diff(time[first]), np.diff(readings.y[first])
    slope = np.median(changes / np.maximum(steps, 1))
    return float(readings.y[first[0]]), float(slope), float(time[-1]) / (2 * np.pi)
