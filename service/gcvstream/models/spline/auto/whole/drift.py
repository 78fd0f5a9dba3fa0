"""Variances that drift: the signal's roughness and the noise's level.

The logarithm θ of such a variance is taken for a random walk. Its clock counts degrees of freedom, not time, so it
can turn quickly just where the curve does. Each degree of freedom tells as much about θ as one squared normal would:

    log likelihood(θ + δ) ≈ Σ (seen - expected) δ / 2 - information δ² / 2

One step of Newton's method is therefore a smoothing spline of order 1 through θ. The walk's rate is the likeliest of a
ladder, whose lowest rung is 0: a variance that does not drift at all.
"""

from typing import Any, NamedTuple

from gcvstream.models.spline.auto.whole.layout import ALL, WIDTH
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import exp, log, maximum, minimum, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop

# In nats, for drifting at all.
DRIFT_COST = 2.0
# The rates are a factor of 3 apart, which costs at most 2% more than the best rate would.
RUNGS, RUNG_RATIO = 7, 3.0
# Fisher's information on θ in one degree of freedom. It is 1/2 for a squared normal, and less where neighbours overlap.
INFORMATION = 0.4
# No step trusts a ratio of seen to expected beyond this, or its inverse.
LARGEST_RATIO = 1e3
# A variance stays within e to this power of the squared unit.
LARGEST_LOG = 200.0
_TINY = 1e-30


class Walk(NamedTuple):
    fastest: float
    """The top rung: the variance that θ gains in one degree of freedom."""
    momentum: float
    """The share of the last step that is taken again."""
    charged: float = 1.0
    """The share of its toll that a rate is charged when it is chosen."""


def _toll(rate: Number, dof: Number) -> Number:
    """What the evidence charges for the walk's freedom: half the log determinant in Laplace's approximation."""
    return where(rate > 0, DRIFT_COST + 0.5 * dof * sqrt(INFORMATION * rate), 0.0)


def _linearise(variance: Cells, seen: Cells, expected: Cells, scale: Number, least: Number, work: Cells) -> Number:
    """Fill `work` with the information, information × θ + gradient, and each step's length. Returns the dof."""
    count = variance.shape[0]

    def fading(k: Index) -> Number:
        return 1 / (1 + expected[k, ALL]) ** 2

    # Sums over about one degree of freedom to either side.
    sums = [Variable(0.0, WIDTH), Variable(0.0, WIDTH)]
    for k in loop(count):
        for row, terms in enumerate((seen, expected)):
            work[k, row, ALL] = sums[row].value = sums[row].value * fading(k) + terms[k, ALL]
    sums[0].value, sums[1].value, dof = 0.0, 0.0, Variable(0.0, WIDTH)
    for k in loop(count - 1, -1, -1):
        ratio = (work[k, 0, ALL] + sums[0].value) / ((work[k, 1, ALL] + sums[1].value) * scale + _TINY)
        # What would push a variance below the least is made up.
        made_up = maximum(least / variance[k, ALL] - ratio, 0.0)
        ratio = minimum(maximum(ratio + made_up, 1 / LARGEST_RATIO), LARGEST_RATIO)
        # The information is scaled by about (ratio - 1) / log ratio, so that the step is log ratio, which is exact.
        information = expected[k, ALL] * (ratio + 4 * sqrt(ratio) + 1) * (1 / 12) + _TINY
        gradient = 0.5 * (seen[k, ALL] * (1 / scale) + (made_up - 1) * expected[k, ALL])
        for row, terms in enumerate((seen, expected)):
            sums[row].value = (sums[row].value + terms[k, ALL]) * fading(k)
        work[k, 0, ALL], work[k, 1, ALL] = information, information * log(variance[k, ALL]) + gradient
        work[k, 2, ALL] = 0.5 * (expected[k, ALL] + expected[maximum(k - 1, 0), ALL]) + _TINY
        dof.value += expected[k, ALL]
    return dof.value


class _Filter:
    """The information filter of the walk."""

    def __init__(self, rate: Number) -> None:
        self.rate = rate
        self.information, self.weighted, self._gained = (Variable(0.0, WIDTH) for _ in range(3))

    def take(self, terms: Cells) -> None:
        variance = self.rate * terms[2, ALL]
        keep = 1 / (1 + variance * self.information.value)
        self._gained.value += self.weighted.value**2 * variance * keep
        self.information.value = self.information.value * keep + terms[0, ALL]
        self.weighted.value = self.weighted.value * keep + terms[1, ALL]

    def best_gain(self) -> Number:
        """The log likelihood less the walk's penalty at the best θ, but for a constant."""
        return 0.5 * (self._gained.value + self.weighted.value**2 / self.information.value)


def _likeliest_rate(fastest: Number, dof: Number, work: Cells) -> Number:
    filters = [_Filter(rate) for rate in (0.0, *(fastest / RUNG_RATIO**rung for rung in range(RUNGS)))]
    for k in loop(work.shape[0]):
        for walk in filters:
            walk.take(work[k])
    rate: Any = 0.0
    best = filters[0].best_gain()
    for walk in filters[1:]:
        evidence = walk.best_gain() - _toll(walk.rate, dof)
        rate, best = where(evidence > best, walk.rate, rate), maximum(best, evidence)
    return rate


@traced_kernel
def follow(walk: Any, variance: Cells, observed: Cells, limits: Cells, aimed: Cells, costs: Cells, work: Cells) -> None:
    """Take one step towards the likeliest course of `variance`, and put its price in nats into `costs`.

    `walk` is a `Walk`. `observed` holds what was seen and what was expected, and `limits` the scale of all variances
    and the least that this one may be. `aimed` keeps θ as it would be without momentum.
    """
    (fastest, momentum, charged), scale, least, count = walk, limits[0, ALL], limits[1, ALL], variance.shape[0]
    work = work.reshape(count, 3, WIDTH)
    dof = _linearise(variance, observed[0], observed[1], scale, least, work)
    chosen = _Filter(_likeliest_rate(fastest, charged * dof, work))
    for k in loop(count):
        chosen.take(work[k])
        work[k, 0, ALL], work[k, 1, ALL] = chosen.information.value, chosen.weighted.value

    momentum = where(chosen.rate > 0, momentum, 0.0)
    aim = Variable(chosen.weighted.value / chosen.information.value)
    theta, length, energy = Variable(0.0, WIDTH), Variable(0.0, WIDTH), Variable(0.0, WIDTH)
    for k in loop(count - 1, -1, -1):
        freedom = chosen.rate * length.value
        aim.value = (aim.value + freedom * work[k, 1, ALL]) * (1 / (1 + freedom * work[k, 0, ALL]))
        reached = minimum(maximum(aim.value + momentum * (aim.value - aimed[k, ALL]), -LARGEST_LOG), LARGEST_LOG)
        energy.value += where(freedom > 0, (reached - theta.value) ** 2 / (freedom + 1e-9), 0.0)
        variance[k, ALL], aimed[k, ALL] = maximum(exp(reached), least), aim.value
        theta.value, length.value = reached, work[k, 2, ALL]
    costs[ALL] = 0.5 * energy.value + _toll(chosen.rate, dof)
