"""What a filter answers after its newest reading: the state with its band, the leader, and what is in doubt."""

import numpy as np

from gcvstream.models.spline.auto import candidates, mixture
from gcvstream.models.spline.auto.candidates import WIDTH
from gcvstream.models.spline.auto.kalman import SIGNAL
from gcvstream.models.spline.auto.mixture import ORIGIN, PATTERN, USUAL_WEIGHT, WEIGHT, Candidates, Mixture
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import minimum, real, sqrt
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, Whole, where
from gcvstream.numerics.tracing import Variable, loop, when

# A filter can remove little of slow noise, so it gains little by that explanation. Its scale grows by this times ρ⁸.
SLOW_NOISE = 100.0
# Other verdicts on the newest readings are a rival if they have at least these odds against the likeliest.
RIVAL_ODDS = 0.1
# Two explanations disagree if to cover both multiplies the band's variance by this much.
DISAGREEMENT = 3.0
# Misses are too regular for noise if the mean product of neighbours, each cut off at one sd, is beyond this. Chance
# gives 0.05. A sensor that reports each change between two levels gives 0.9.
REGULAR = 0.4

# The rows of a summary: the state, its standard deviations, and a row that has the index of the leading candidate; the
# leading family of those that have every derivative wanted; and whether the verdicts, and the noise, are in doubt.
LEADER, FULL_FAMILY, VERDICT_DOUBT, NOISE_DOUBT = range(2 * SIGNAL, 3 * SIGNAL)
NO_RIVALS = np.empty((0, 1 + SIGNAL))


def summarise(families: Array, cells: Array, rivals: Array, order: int) -> Array:
    """Each of the `rivals` is a row of odds and then a state. Only the first `order` entries of the state are found."""
    summary = np.zeros((3, SIGNAL))
    _summarise(families, cells, rivals, order, summary)
    return summary


def scale(these: Candidates) -> Number:
    """Of an error in the value. To follow noise costs at most the noise, and to erase a signal has no limit."""
    return these.noise * (1.0 + SLOW_NOISE * these.rho**8)


def filtered(taken: Mixture, i: Index) -> tuple[Number, Number]:
    """The mean and the variance of derivative i, in traced code. Only the candidates that have it count."""

    def guess(these: Candidates) -> tuple[Number, Number, Number, Number]:
        mean, variance = these.state(these.belief, i, these.noise)
        return these[WEIGHT] * (these.order > i), mean, variance, variance if i else scale(these)

    mean, variance = mixture.average(taken, guess)
    unit = 1.0 / taken.tally[mixture.UNIT] ** i
    return mean * unit + (0.0 if i else taken.tally[ORIGIN]), sqrt(variance) * unit


@traced_kernel
def _summarise(families: Cells, cells: Cells, rivals: Cells, order: Whole, summary: Cells) -> None:
    taken, flat = Mixture(1, families, cells), summary.reshape(3 * SIGNAL)
    regular = abs(taken.tally[PATTERN]) > REGULAR
    for i in range(SIGNAL):
        with when(order > i):
            mean, sd = filtered(taken, i)
            # The band covers the rivals: other verdicts, and that the readings themselves are the signal.
            total, spread = Variable(1.0), Variable(0.0)
            for k in loop(rivals.shape[0]):
                odds = where(rivals[k, 0] >= RIVAL_ODDS, rivals[k, 0], 0.0)
                total.value += odds
                spread.value += odds * minimum(abs(rivals[k, 1 + i] - mean) / sd, 1e150) ** 2
            widening = 1.0 + spread.value / total.value
            if i == 0:
                flat[VERDICT_DOUBT] = widening > DISAGREEMENT
                widening += where(regular, 0.5 * ((taken.tally[ORIGIN] - mean) / sd) ** 2, 0.0)
            summary[0, i], summary[1, i] = mean, sd * sqrt(widening)

    best, best_full, totals = Variable(-1.0), Variable(-1.0), mixture.sums(3)
    for these in taken.candidates():
        white, said = these.traits[candidates.NOISE_STATES] == 0.0, these[USUAL_WEIGHT] / scale(these)
        mixture.add(totals, these[USUAL_WEIGHT] * white, said * white, said)
    likely, followed, total = mixture.totalled(totals)
    # The filter has lately been following as signal what is more likely coloured noise.
    flat[NOISE_DOUBT] = regular | ((likely < 0.5) & (followed > 0.5 * total))
    for family in loop(taken.count):
        for column in loop(WIDTH):
            one = Candidates(taken, family, Lanes(column, 1))
            weight = one[WEIGHT] / scale(one)
            with when(weight > best.value):
                best.value, flat[LEADER] = weight, real(family * WIDTH + column)
            with when((weight > best_full.value) & (one.order >= order)):
                best_full.value, flat[FULL_FAMILY] = weight, real(family)
