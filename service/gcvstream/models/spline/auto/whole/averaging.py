"""One curve from many candidates, each weighted by its evidence."""

from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto.whole.candidates import Candidate
from gcvstream.models.spline.auto.whole.layout import JUMP, LAG, SIGNAL, STEP, VALUE, VARIANCE, WIDTH, forms
from gcvstream.models.spline.auto.whole.readings import LONGEST_STEP, Indices, Readings
from gcvstream.models.spline.auto.whole.rounding import hidden_variances
from gcvstream.models.spline.auto.whole.smoother import BELIEF_ROWS, smooth
from gcvstream.models.spline.auto.whole.weights import Weigher, leaves_a_cycle
from gcvstream.numerics.arrays import Array, aligned_empty

# The smoother holds 1.3 kB for each row, and so takes this many at a time of those that have no reading.
BATCH = 2**16


@dataclass(frozen=True)
class Average:
    mean: Array
    sd: Array
    """Both of shape (rows, order), in the readings' own units."""
    leader: Candidate


def average(candidates: list[Candidate], readings: Readings, t: Array, rows: Indices, order: int) -> Average:
    """At the times t, among which the readings are these rows."""
    weigher, curves = Weigher(candidates, readings), dict[int, Array]()
    # A candidate may be struck once its curve is known, and others then count that did not.
    while True:
        weights = [weigher.shares(degree) for degree in range(order)]
        chances = weigher.chances()
        wanted = sorted(set(chances).union(*weights) - curves.keys())[:WIDTH]
        if not wanted:
            break
        found = curves_of([candidates[index] for index in wanted], readings, t, rows, order)
        for index, curve in zip(wanted, found, strict=True):
            curves[index] = curve
            if leaves_a_cycle(candidates[index], readings, curve[0, rows, 0]):
                weigher.strike(index)

    mean, variance = np.zeros((2, len(t), order))
    for degree, shares in enumerate(weights):
        chosen = [(share, *curves[index][:, :, degree]) for index, share in shares.items()]
        mean[:, degree] = sum(share * own_mean for share, own_mean, _ in chosen)
        # Within the candidates, and between them.
        variance[:, degree] = sum(share * (own + (own_mean - mean[:, degree]) ** 2) for share, own_mean, own in chosen)
    disagreement = sum(chance * (curves[index][0, :, 0] - mean[:, 0]) ** 2 for index, chance in chances.items())
    variance[:, 0] = np.maximum(variance[:, 0], disagreement)
    leader = weigher.leader()
    variance[:, 0] += hidden_variances(readings.y, readings.resolution, leader.dof)[_next_readings(rows, len(t))]
    return Average(mean, np.sqrt(variance), leader)


def curves_of(candidates: list[Candidate], readings: Readings, t: Array, rows: Indices, order: int) -> Array:
    """The means and variances of up to WIDTH candidates, of shape (candidates, 2, times, order)."""
    curves = np.empty((len(candidates), 2, len(t), order))
    is_reading = np.zeros(len(t), bool)
    is_reading[rows] = True
    # Other rows change nothing, so they can be smoothed a batch at a time, each time with all of the readings.
    batch = np.where(is_reading, 0, (np.cumsum(~is_reading) - 1) // BATCH)
    for number in range(batch.max() + 1):
        taken = np.flatnonzero(is_reading | (batch == number))
        found = _smooth_rows(candidates, readings, t[taken], np.flatnonzero(is_reading[taken]))
        for lane, curve in enumerate(curves):
            curve[:, taken] = found[:, :, :order, lane]
    return curves


def _smooth_rows(candidates: list[Candidate], readings: Readings, t: Array, rows: Indices) -> Array:
    series = np.full((4, len(t)), np.nan)
    series[STEP] = np.minimum(np.diff(t, prepend=t[0]) / readings.interval, LONGEST_STEP)
    series[VALUE, rows], series[VARIANCE, rows] = readings.y, readings.variance
    series[LAG] = np.repeat(np.append(readings.step, 0.0), np.diff(rows, prepend=0, append=len(t)))

    lanes, following = (candidates * WIDTH)[:WIDTH], _next_readings(rows, len(t))
    variances, curves = aligned_empty(4, len(t), WIDTH), aligned_empty(2, len(t), SIGNAL, WIDTH)
    for lane, candidate in enumerate(lanes):
        variances[:, :, lane] = candidate.variances[:, following]
        # A jump happens at the last moment of its step.
        jumps = np.flatnonzero(candidate.variances[JUMP])
        variances[JUMP, :, lane] = 0.0
        variances[JUMP, np.searchsorted(t, t[rows[jumps]]), lane] = candidate.variances[JUMP, jumps]
    table = forms([candidate.order for candidate in lanes], [candidate.colour for candidate in lanes])
    smooth(table, series, variances, aligned_empty(len(t) * BELIEF_ROWS * WIDTH), curves)
    return curves


def _next_readings(rows: Indices, count: int) -> Indices:
    """For each row, the reading in whose step it lies. Those after the last share its variances."""
    return np.minimum(np.searchsorted(rows, np.arange(count)), len(rows) - 1)
