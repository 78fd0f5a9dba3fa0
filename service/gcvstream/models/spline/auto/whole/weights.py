"""How much each candidate counts: its evidence, and what is expected of a series before it is seen.

Slow noise on a smooth signal and a rough signal can have the very same spectrum, so the evidence cannot always choose.
To take a signal for noise is by far the worse mistake, and most of what follows guards against it.
"""

import math

import numpy as np

from gcvstream.models.spline.auto.whole.candidates import Candidate
from gcvstream.models.spline.auto.whole.layout import LEVEL, OUTLIER
from gcvstream.models.spline.auto.whole.readings import Readings
from gcvstream.numerics.arrays import Array

# No candidate is the truth, so evidence overstates its case. It counts for half.
TEMPERATURE = 2.0
# Whoever smooths a series expects noise in it. Each e-fold of degrees of freedom, beyond the few that any signal has,
# costs these nats. That breaks a tie with a curve that merely joins the readings.
DOF_COST, FEW_DOF = 1.5, 20.0
# In a derivative, the variance of the noise that a curve lets through grows by the square of the dof for each degree,
# while that of a missed signal does not. So an e-fold costs these nats more for each.
DERIVATIVE_DOF_COST = 6.0
# They also expect a signal. A colour that claims all of the series' variance pays these nats for each reading of its
# memory, since the slower it is the more it looks like one. A short series cannot earn that by chance.
CLAIM_COST = 1.0
# A colour with a white part is what a quick signal in white noise looks like, however long the series. It pays this
# for each reading, times its claim squared: next to nothing for a tenth, and more than it can earn for a half.
MIMIC_COST = 0.5
# A level shows only over a memory of the noise. A colour whose level changes by more than an e-fold in that time is
# passing a signal's peaks off as bursts of noise, and pays these nats for each e-fold too many.
BURST_COST = 2.0
# A spline's evidence pays about a nat, for each order and degree of freedom, for slow swings that its prior allows and
# real signals lack. They do its curve no harm, so a part of that nat is given back, which is known only roughly.
ORDER_REBATE, REBATE_DOUBT = 0.25, 0.04
# One order more needs up to a third fewer degrees of freedom for the same signal. Those that a candidate lacks beyond
# that are signal that it has missed, and earn no rebate.
SHARED_DOF = 1.5
# Where variances drift, the evidence is an approximation at whichever local optimum learning reached, and another
# stretch of the same series may rank two accounts of the noise the other way. Their gap is known to about this share
# of what both pay for drifting.
DRIFT_DOUBT = 0.25
# Candidates with less than this share of the leader's weight are not worth smoothing.
NEGLIGIBLE = 0.02

# A candidate that leaves a cycle loses these nats, and so counts only if all do.
STRUCK = 1e12
# What a candidate leaves over is no noise if its spectrum has a peak that chance cannot explain, that is too high for a
# slightly wrong colour, and that holds enough of the variance to matter.
PEAK_NATS, PEAK_RATIO, PEAK_SHARE = 4.0, 4.0, 0.1
# At periods of fewer readings than this, the peak must also stand above the slower frequencies. A shelf there is only
# a filter whose corner is higher than the colour's.
QUICK = 8
# A curve that follows a cycle lets through this share of white noise, times the frequency. In white noise a cycle is
# worth following only if it holds more than that, and is not QUICK.
PASSED = 4.0
# In frequencies: from a cycle that keeps perfect time to one that wanders.
PEAK_WIDTHS = (2, 8, 32)
# A peak is looked for in so many readings, which hold many turns of any cycle that could pass for noise.
PEAK_READINGS = 4096


class Weigher:
    def __init__(self, candidates: list[Candidate], readings: Readings) -> None:
        self._candidates = candidates
        self._merit = np.array([(c.evidence - _implausibility(c, readings)) / TEMPERATURE for c in candidates])
        self._dof, self._order, self._drift_cost = np.array([(c.dof, c.order, c.drift_cost) for c in candidates]).T
        # What each makes of the noise: whether it has a colour, and whether its level drifts.
        self._account = np.array([2 * bool(c.colour.poles) + bool(np.ptp(c.variances[LEVEL])) for c in candidates])

    def strike(self, index: int) -> None:
        self._merit[index] -= STRUCK

    def leader(self) -> Candidate:
        shares = self.shares(0)
        return self._candidates[max(shares, key=shares.__getitem__)]

    def chances(self) -> dict[int, float]:
        """That another stretch of the same series would choose each candidate's value. The band allows for these."""
        return self.shares(0, DRIFT_DOUBT)

    def shares(self, degree: int, drift_doubt: float = 0.0) -> dict[int, float]:
        """Of the candidates that count for this derivative, by index. One that lacks the derivative does not."""
        merit = self._merit - degree * DERIVATIVE_DOF_COST * np.log(self._dof + FEW_DOF) / TEMPERATURE
        eligible = self._order > degree
        leader = np.where(eligible, merit, -np.inf).argmax()
        standing = np.full(len(merit), -np.inf)
        for account in np.unique(self._account[eligible]):
            alike = np.flatnonzero(eligible & (self._account == account))
            best = alike[merit[alike].argmax()]
            doubt = drift_doubt * min(self._drift_cost[best], self._drift_cost[leader]) / TEMPERATURE
            behind = (merit[leader] - merit[best]) / (1 + doubt)
            standing[alike] = _with_rebate(merit[alike], self._order[alike], self._dof[alike]) - behind
        weights = np.maximum(np.exp(standing) - NEGLIGIBLE, 0)
        return {int(index): float(weights[index] / weights.sum()) for index in np.flatnonzero(weights)}


def _implausibility(candidate: Candidate, readings: Readings) -> float:
    """In nats."""
    cost, colour = DOF_COST * math.log(candidate.dof + FEW_DOF), candidate.colour
    if not colour.poles:
        return cost
    correlated = (1 - colour.white) * float(np.mean(candidate.variances[LEVEL]))
    claim = correlated / max(correlated, float(np.var(readings.y[candidate.variances[OUTLIER] == 0])))
    too_quick = np.maximum(np.abs(np.diff(np.log(candidate.variances[LEVEL]))) - 1 / colour.memory, 0.0)
    cost += CLAIM_COST * colour.memory * claim + BURST_COST * float(too_quick.sum())
    return cost + (MIMIC_COST * len(readings) * claim**2 if colour.white else 0.0)


def _with_rebate(merit: Array, order: Array, dof: Array) -> Array:
    """The merits, less the highest, once the rebate has moved weight between orders."""
    leader = merit.argmax()
    rebated = merit + ORDER_REBATE * (order - order[leader]) * np.minimum(dof[leader], SHARED_DOF * dof) / TEMPERATURE
    best_of_order = np.array([rebated[order == own].max() for own in order])
    behind = (rebated.max() - best_of_order) / (1 + REBATE_DOUBT * dof[leader] / TEMPERATURE)
    result: Array = rebated - best_of_order - behind
    return result


def leaves_a_cycle(candidate: Candidate, readings: Readings, value: Array) -> bool:
    """A candidate can pass a daily cycle or a vibration off as noise, and often with the higher likelihood."""
    noise = candidate.variances[LEVEL] * readings.variance + candidate.variances[OUTLIER]
    left = ((readings.y - value) / np.sqrt(noise))[:PEAK_READINGS]
    power = np.abs(np.fft.rfft(left)[1:]) ** 2 / len(left)
    turns = np.arange(1.0, len(power) + 1)
    expected = candidate.colour.spectrum(turns / len(left))
    expected = np.where(turns > len(left) / QUICK, np.maximum(expected, np.cumsum(power) / turns), expected)
    for width in PEAK_WIDTHS:
        if width < len(power):
            ratio = np.maximum(np.convolve(power / expected, np.ones(width) / width, "valid"), 1.0)
            # The mean of so many exponentials is this many nats unlikely, and it had a chance at each frequency.
            surprise = width * (ratio - 1 - np.log(ratio)) - np.log(len(power))
            held = np.convolve(power, np.ones(width), "valid")
            peak = (surprise > PEAK_NATS) & (ratio > PEAK_RATIO) & (held > PEAK_SHARE * power.sum())
            if not candidate.colour.poles:
                frequency = turns[width - 1 :] / len(left)
                peak &= (frequency < 1 / QUICK) & (held > PASSED * frequency * (power.sum() - held))
            if peak.any():
                return True
    return False
