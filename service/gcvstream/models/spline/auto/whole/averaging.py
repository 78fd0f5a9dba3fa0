"""One curve from many candidates, each weighted by its evidence."""

from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto.whole.candidates import Candidate
from gcvstream.models.spline.auto.whole.layout import JUMP, LEVEL, OUTLIER, SIGNAL, WIDTH, forms
from gcvstream.models.spline.auto.whole.readings import LONGEST_STEP, Indices, Readings
from gcvstream.models.spline.auto.whole.smoother import BELIEF_ROWS, smooth
from gcvstream.numerics.arrays import Array, aligned_empty

# No candidate is the truth, so evidence overstates its case. It counts for half.
TEMPERATURE = 2.0
# In nats for each e-fold of degrees of freedom. Slow noise on a smooth signal and a rough signal without noise are
# about equally likely, and whoever smooths a series expects the first.
DOF_COST = 1.0
# A spline's evidence pays about a nat, for each order and degree of freedom, for slow swings that its prior allows and
# real signals lack. They do its curve no harm, so a part of that nat is given back, which is known only roughly.
ORDER_REBATE, REBATE_DOUBT = 0.25, 0.04
# One order more needs up to a third fewer degrees of freedom for the same signal. Those that a candidate lacks beyond
# that are signal that it has missed, and earn no rebate.
SHARED_DOF = 1.5
# Candidates with less than this share of the leader's weight are not worth smoothing.
NEGLIGIBLE = 0.02
# What a colour leaves over is no noise if its spectrum has a peak that chance cannot explain, that is too high for a
# slightly wrong colour, and that holds enough of the variance to matter.
PEAK_NATS, PEAK_RATIO, PEAK_SHARE = 4.0, 4.0, 0.1
# In frequencies: from a cycle that keeps perfect time to one that wanders.
PEAK_WIDTHS = (2, 8, 32)
# A peak is looked for in so many readings, which hold many turns of any cycle that could pass for noise.
PEAK_READINGS = 4096


@dataclass(frozen=True)
class Average:
    mean: Array
    sd: Array
    """Both of shape (rows, order), in the readings' own units."""
    leader: Candidate


def average(candidates: list[Candidate], readings: Readings, t: Array, rows: Indices, order: int) -> Average:
    """At the times t, among which the readings are these rows."""
    smoother, curves, standing = _Smoother(readings, t, rows), dict[int, Array](), set(range(len(candidates)))
    while True:
        # A derivative comes only from the candidates that have it.
        eligible = [
            [index for index in sorted(standing) if candidates[index].order > degree] for degree in range(order)
        ]
        weights = [_weights(candidates, indices) for indices in eligible]
        wanted = sorted(set[int]().union(*weights) - curves.keys())[:WIDTH]
        if not wanted:
            break
        for index, curve in zip(wanted, smoother.curves([candidates[index] for index in wanted], order), strict=True):
            curves[index] = curve
            if candidates[index].colour.poles and _leaves_a_cycle(candidates[index], readings, curve[0, rows, 0]):
                standing.remove(index)

    mean, variance = np.zeros((2, len(t), order))
    for degree, shares in enumerate(weights):
        chosen = [(share, *curves[index][:, :, degree]) for index, share in shares.items()]
        mean[:, degree] = sum(share * own_mean for share, own_mean, _ in chosen)
        # Within the candidates, and between them.
        variance[:, degree] = sum(share * (own + (own_mean - mean[:, degree]) ** 2) for share, own_mean, own in chosen)
    return Average(mean, np.sqrt(variance), candidates[max(weights[0], key=weights[0].__getitem__)])


def _merits(candidates: list[Candidate]) -> Array:
    """The logarithms of the weights, but for a constant."""
    evidence, dof, order = np.array([(c.evidence, c.dof, c.order) for c in candidates]).T
    merit: Array = (evidence - DOF_COST * np.log(dof)) / TEMPERATURE
    # The rebate moves weight between orders, but none between accounts of the noise.
    accounts = [(c.colour.poles > 0, np.ptp(c.variances[LEVEL]) > 0) for c in candidates]
    for account in set(accounts):
        alike = np.flatnonzero([account == other for other in accounts])
        leader = alike[merit[alike].argmax()]
        shared_dof = np.minimum(dof[leader], SHARED_DOF * dof[alike])
        rebated = merit[alike] + ORDER_REBATE * (order[alike] - order[leader]) * shared_dof / TEMPERATURE
        of_order = np.array([rebated[order[alike] == own].max() for own in order[alike]])
        lag = (rebated.max() - of_order) / (1 + REBATE_DOUBT * dof[leader] / TEMPERATURE)
        merit[alike] = merit[leader] - lag - (of_order - rebated)
    return merit


def _weights(candidates: list[Candidate], eligible: list[int]) -> dict[int, float]:
    merit = _merits([candidates[index] for index in eligible])
    weights = np.maximum(np.exp(merit - merit.max()) - NEGLIGIBLE, 0)
    return {index: weight / weights.sum() for index, weight in zip(eligible, weights, strict=True) if weight}


def _leaves_a_cycle(candidate: Candidate, readings: Readings, value: Array) -> bool:
    """A colour can pass a daily cycle or a vibration off as noise, and often with the higher likelihood."""
    noise = candidate.variances[LEVEL] * readings.variance + candidate.variances[OUTLIER]
    left = ((readings.y - value) / np.sqrt(noise))[:PEAK_READINGS]
    power = np.abs(np.fft.rfft(left)[1:]) ** 2 / len(left)
    expected = candidate.colour.spectrum(np.arange(1.0, len(power) + 1) / len(left))
    for width in PEAK_WIDTHS:
        if width < len(power):
            ratio = np.maximum(np.convolve(power / expected, np.ones(width) / width, "valid"), 1.0)
            # The mean of so many exponentials is this many nats unlikely, and it had a chance at each frequency.
            surprise = width * (ratio - 1 - np.log(ratio)) - np.log(len(power))
            held = np.convolve(power, np.ones(width), "valid")
            if np.any((surprise > PEAK_NATS) & (ratio > PEAK_RATIO) & (held > PEAK_SHARE * power.sum())):
                return True
    return False


class _Smoother:
    """Smooths at every row, whether or not it holds a reading."""

    def __init__(self, readings: Readings, t: Array, rows: Indices) -> None:
        self._series = np.full((3, len(t)), np.nan)
        self._series[0] = np.minimum(np.diff(t, prepend=t[0]) / readings.interval, LONGEST_STEP)
        self._series[1:, rows] = readings.y, readings.variance
        # Each row lies in the step before some reading, and a jump happens at the last moment of its step.
        self._next_reading = np.minimum(np.searchsorted(rows, np.arange(len(t))), len(rows) - 1)
        self._jump_rows = np.searchsorted(t, t[rows])
        self._pasts = aligned_empty(len(t) * BELIEF_ROWS * WIDTH)

    def curves(self, candidates: list[Candidate], order: int) -> list[Array]:
        """For each of up to WIDTH candidates, the means and variances, of shape (2, rows, order)."""
        lanes, count = (candidates * WIDTH)[:WIDTH], len(self._next_reading)
        variances, curves = aligned_empty(4, count, WIDTH), aligned_empty(2, count, SIGNAL, WIDTH)
        for lane, candidate in enumerate(lanes):
            variances[:, :, lane] = candidate.variances.take(self._next_reading, axis=1)
            jumps = np.flatnonzero(candidate.variances[JUMP])
            variances[JUMP, :, lane] = 0.0
            variances[JUMP, self._jump_rows[jumps], lane] = candidate.variances[JUMP, jumps]
        table = forms([candidate.order for candidate in lanes], [candidate.colour for candidate in lanes])
        smooth(table, self._series, variances, self._pasts, curves)
        return [curves[:, :, :order, lane].copy() for lane in range(len(candidates))]
