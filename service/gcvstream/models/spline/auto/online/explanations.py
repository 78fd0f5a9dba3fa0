"""When a reading is suspect, and the four ways to explain one, in traced code.

| Explanation | What happened | What the mixture does |
| --- | --- | --- |
| `OUTLIER` | The reading is wrong | Leaves it out |
| `JUMP` | The signal jumped | Frees the value, and keeps the derivatives |
| `LOUDER` | The noise grew | Raises each noise variance until the reading is ordinary |
| `ROUGHER` | The signal turned sharply | Gives every order and bandwidth an equal chance again |
"""

import math

from gcvstream.models.spline.auto.online.averaging import compare, miss_variances
from gcvstream.models.spline.auto.online.belief import covariance_at, mean_at
from gcvstream.models.spline.auto.online.candidates import COLOURS
from gcvstream.models.spline.auto.online.intake import Reading
from gcvstream.models.spline.auto.online.likelihood import LEAST_NOISE, MOST_NOISE, density
from gcvstream.models.spline.auto.online.mixture import JUMPS, NOISE_AGE, ORIGIN, OUTLIERS, ROW, WIDTH, Mixture, table
from gcvstream.numerics.functions import maximum, minimum, over_lanes
from gcvstream.numerics.lanes import vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, when

# The verdicts on a reading.
ORDINARY, OUTLIER, JUMP, LOUDER, ROUGHER = range(VERDICTS := 5)

# A reading is suspect if the candidates that find it within this many standard deviations, as normal noise is in all
# but one reading in 16,000, hold less than this share of the weight.
SUSPECT_SD, QUORUM = 4.0, 0.3
# Rounded readings move by a step or two without any change in the signal.
LEAST_JUMP = 2.5
# After a jump, the variance of the value in units of the noise's: the old value keeps a ten-thousandth of its say.
FREED = 1e4
# Noise variances are raised until the squared miss is this, which is large for an ordinary one but not rare.
ORDINARY_MISS = 2.0
# A bandwidth weighs roughness against noise, so louder noise puts this share of the weight in doubt too.
LOUDER_DOUBT = 0.1


def suspicion(mixture: Mixture, reading: Reading) -> tuple[Number, Number]:
    """Whether a reading that has been compared is suspect, and the size of the mixture's miss."""
    content, miss = Variable(0.0, vector_width()), Variable(0.0, vector_width())
    for lanes in across(mixture.count * WIDTH):
        weight, v = mixture.weight[0, lanes], mixture.v[0, lanes]
        variance = miss_variances(mixture, lanes)
        content.value += where(v * v < SUSPECT_SD**2 * variance, weight, 0.0)
        miss.value += weight * v
    size = maximum(abs(over_lanes(miss.value)), math.sqrt(LEAST_NOISE))
    return (over_lanes(content.value) < QUORUM) & (size > LEAST_JUMP * reading.resolution), size


def mean_square_miss(mixture: Mixture) -> Number:
    """Of a reading that has been compared, in standard deviations."""
    square = Variable(0.0, vector_width())
    for lanes in across(mixture.count * WIDTH):
        _, z2 = density(mixture.v[0, lanes], miss_variances(mixture, lanes), 0.0)
        square.value += mixture.weight[0, lanes] * z2
    return over_lanes(square.value)


def explain(mixture: Mixture, reading: Reading, verdict: Index) -> None:
    """Make a mixture ready to accept a reading that has been compared, unless the verdict is `OUTLIER`."""
    tally = mixture.tally
    with when(verdict == OUTLIER):
        tally[OUTLIERS] += 1.0
    with when(verdict == JUMP):
        # The value is set, not corrected: a difference from 1e38 would have no digits left for it.
        tally[ORIGIN], tally[JUMPS] = reading.y, tally[JUMPS] + 1.0
        for f in loop(mixture.count):
            belief = mixture.cells.after(mixture.start(f))
            belief[mean_at(0), ROW] = 0.0
            belief[covariance_at(0, 0), ROW] += FREED * reading.sd**2
        compare(mixture, reading)
    with when(verdict >= LOUDER):
        least = Variable(math.inf)
        for f in loop(mixture.count):
            least.value = minimum(least.value, over_lanes(mixture.v[f, ROW] ** 2 / mixture.s[f, ROW], minimum))
        for f in loop(mixture.count):
            needed = mixture.v[f, ROW] ** 2 / mixture.s[f, ROW]
            mixture.noise[f, ROW] = raised_noise(mixture.noise[f, ROW], needed, least.value, verdict)
        _forget_roughness(mixture, where(verdict == ROUGHER, 1.0, LOUDER_DOUBT))
    with when(verdict == LOUDER):
        tally[NOISE_AGE] = 0.0


def raised_noise(noise: Number, needed: Number, least_needed: Number, verdict: Index) -> Number:
    """A candidate's noise variance under `LOUDER` or `ROUGHER`. `needed` is its v²/s, the variance at which its miss
    would be one standard deviation, and `least_needed` the least of any candidate."""
    raised = where(verdict == LOUDER, needed, least_needed) * (1 / ORDINARY_MISS)
    return maximum(noise, minimum(raised, MOST_NOISE))


def _forget_roughness(mixture: Mixture, share: Number) -> None:
    """Each colour of noise keeps its weight, and deals this share of it out afresh among its orders and bandwidths."""
    orders, shares = mixture.layout.top_order, table(row / row.sum() for row in mixture.layout.priors)
    for colour in loop(len(COLOURS)):
        members = [colour + m * len(COLOURS) for m in range(orders)]
        total = over_lanes(sum(mixture.weight[f, ROW] for f in members))
        for f in members:
            mixture.weight[f, ROW] = (1.0 - share) * mixture.weight[f, ROW] + share * total / orders * shares[f, ROW]
