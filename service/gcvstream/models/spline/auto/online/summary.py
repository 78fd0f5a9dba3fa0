"""The mixture's answer, at its own time or any later one.

Each entry of the state is the weighted mean over the candidates that have it. Its variance is their mean variance plus
their spread, so the band allows for the doubt about which of them is right.

The weights were earned one step ahead. Further on, a few rough candidates would swamp the rest however little they
weigh, so each weight is divided by the factor by which that candidate's standard deviation has grown.
"""

from gcvstream.models.spline.auto.online import belief as kalman
from gcvstream.models.spline.auto.online.candidates import COLOURS
from gcvstream.models.spline.auto.online.intake import T
from gcvstream.models.spline.auto.online.mixture import FLOOR, INTERVAL, ORIGIN, TIME, WIDTH, Mixture, layout_for, table
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import maximum, over_lanes, sqrt
from gcvstream.numerics.lanes import Cells, vector_width
from gcvstream.numerics.symbols import Number
from gcvstream.numerics.tracing import Variable, across, loop, scratch, when

# A narrow candidate's derivative can be a million times vaguer than a wide one's, and would then swamp the band on
# the little weight that leaks to it. So its weight falls away from this many times the mean standard deviation.
VAGUEST = 3.0
# Where rounding is all the noise there is, its error is much the same from one reading to the next and averages out
# slowly. Variances then grow by this multiple of themselves.
LASTING_ROUNDING = 7.0
_TINY = 1e-300


@kernel_for
def summarise(order: int, cells: Cells, readings: Cells, result: Cells) -> None:
    """Fill in `result`, of shape (2, readings, order), with the state and its standard deviation, at each reading whose
    time is not before the mixture's."""
    mixture = Mixture(layout_for(order), cells)
    tally, count = mixture.tally, mixture.count
    weights, means, variances = scratch(count, WIDTH), scratch(order, count, WIDTH), scratch(order, count, WIDTH)
    for row in loop(readings.shape[0]):
        with when(readings[row, T] >= tally[TIME]):
            _extrapolate(
                mixture, kalman.elapsed(readings[row, T], tally[TIME], tally[INTERVAL]), weights, means, variances
            )
            for i in loop(order):
                with when(i > 0):
                    _discount_vague(weights, variances[i], i * len(COLOURS), count)
                # The families of order i or less come first, and lack derivative i.
                mean, variance = _average(weights, means[i], variances[i], i * len(COLOURS), count)
                result[0, row, i], result[1, row, i] = mean, sqrt(variance)
            result[0, row, 0] += tally[ORIGIN]


def _extrapolate(mixture: Mixture, h: Number, weights: Cells, means: Cells, variances: Cells) -> None:
    layout, interval, floor = mixture.layout, mixture.tally[INTERVAL], mixture.tally[FLOOR]
    roughness = table(family.roughness for family in layout.families)
    widening = Cells.constant([family.colour.widening for family in layout.families])
    for m in range(1, layout.top_order + 1):
        A, Q = kalman.spline_transition(m, h * interval), kalman.spline_disturbance(m, h, interval)
        for f in loop((m - 1) * len(COLOURS), m * len(COLOURS)):
            rows = mixture.cells.after(mixture.start(f))
            for lanes in across(WIDTH):
                now = kalman.Belief.read(m, m, rows[lanes].__getitem__)
                then = kalman.predict(now, A, [[roughness[f, lanes] * entry for entry in row] for row in Q])
                weights[f, lanes] = mixture.weight[f, lanes] * sqrt(now.P[0][0] / maximum(then.P[0][0], now.P[0][0]))
                for i in range(min(m, layout.order)):
                    means[i, f, lanes] = then.x[i]
                    variances[i, f, lanes] = band_variance(then.P[i][i], mixture.noise[f, lanes], floor, widening[f])


def band_variance(P: Number, noise: Number, floor: Number, widening: Number) -> Number:
    """One candidate's variance for an entry of the state, from its own P."""
    noise = maximum(noise, floor)
    return noise * widening * (1.0 + LASTING_ROUNDING * (floor / noise) ** 2) * maximum(P, 0.0)


def discounted(weight: Number, variance: Number, usual_sd: Number) -> Number:
    """A candidate's weight in a derivative, given the mean standard deviation of that derivative."""
    reach = maximum((VAGUEST * usual_sd) ** 2, _TINY)
    return weight * (reach / (reach + variance))


def _discount_vague(weights: Cells, variances: Cells, first: Number, stop: int) -> None:
    total, sds = Variable(0.0, vector_width()), Variable(0.0, vector_width())
    for lanes in across(first * WIDTH, stop * WIDTH):
        total.value += weights[0, lanes]
        sds.value += weights[0, lanes] * sqrt(variances[0, lanes])
    usual_sd = over_lanes(sds.value) / over_lanes(total.value)
    for lanes in across(first * WIDTH, stop * WIDTH):
        weights[0, lanes] = discounted(weights[0, lanes], variances[0, lanes], usual_sd)


def _average(weights: Cells, means: Cells, variances: Cells, first: Number, stop: int) -> tuple[Number, Number]:
    """The mean and the variance of the mixture of these families."""
    total, moment, spread = (Variable(0.0, vector_width()) for _ in range(3))
    for lanes in across(first * WIDTH, stop * WIDTH):
        total.value += weights[0, lanes]
    share = 1.0 / over_lanes(total.value)
    for lanes in across(first * WIDTH, stop * WIDTH):
        moment.value += share * weights[0, lanes] * means[0, lanes]
    mean = over_lanes(moment.value)
    for lanes in across(first * WIDTH, stop * WIDTH):
        spread.value += share * weights[0, lanes] * (variances[0, lanes] + (means[0, lanes] - mean) ** 2)
    return mean, over_lanes(spread.value)
