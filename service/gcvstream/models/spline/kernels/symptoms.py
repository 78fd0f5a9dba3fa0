"""Signs, in the readings themselves, that a smooth signal in even noise is the wrong model for them.

No filter takes part. Each reading is compared with the chord through its two neighbours, which leaves its noise and
almost none of the signal. A bend gives distances of one sign, and a *leap* two large ones in a row with opposite signs.
One leap is a step. Two close together go out and back: a wild reading, or a run of them. The noise is measured by the
distances' geometric mean, which no reading can drag far.
"""

import math

from gcvstream.models.spline.kernels.step import COINCIDENT
from gcvstream.numerics.functions import exp, log, maximum, minimum, split, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import when

# The entries, which are stored. First the count of readings, the lowest and the highest; and of the last reading its
# value, the step and the change that led to it, its noise's variance and that of the one before.
SEEN, LOW, HIGH, VALUE, STEP, CHANGE, VARIANCE, EARLIER_VARIANCE = range(8)
# The last distance and the reciprocal of its variance, and the sum of all distances' squares. Then, as squares too, the
# recent leaps as they fade, and the wildest reading, with its time.
DISTANCE, PRECISION, SQUARES, LEAP, WILDEST, WILDEST_TIME = range(8, 14)
# The largest rise, the largest fall and where that landed, and the count of rises less that of falls.
RISE, FALL, LANDING, NET_RISES = range(14, 18)
# Two geometric means, of the squared distances and the squared changes: each a count, a mantissa and a power of two.
DISTANCES, CHANGES = 18, 21
# What `diagnose` found, the wildest reading in standard deviations, and an angle's period.
FINDING, WILDEST_SD, PERIOD = range(24, SYMPTOMS_SIZE := 27)
HEALTHY, WILD, RESTARTS, WRAPS = range(4)

# With fewer readings, the geometric mean may be off by half.
ENOUGH = 30
# Gaussian noise goes this many standard deviations out and back about once in a million readings.
WILD_SD = 6.5
# What is left of a leap's square after each reading. The longer a run, the wilder it must be to count.
FADE = 0.8
# Wild readings matter while the wildest is this share of all the noise's squares, or together they add this share.
ONE_MATTERS, ALL_MATTER = 0.02, 0.3
# A change this many times the typical one is no ordinary step: 4.2 standard deviations, if it is all noise.
ORDINARY = 8.0
# Degrees and radians. Noise that is added after the wrap may overshoot the range by this share of a turn.
PERIODS, OVERSHOOT = (360.0, 2 * math.pi), 0.02
# Noise under this share of a turn cannot by itself carry a reading two thirds of the way round.
QUIET = 0.05
# A total restarts below this share of its fall, and three times in four or more it moves upwards.
NEAR_ZERO, MOSTLY_RISING = 0.1, 0.5
# An angle that goes round and round leaves under this share of a turn unvisited. Whole degrees leave 0.3%.
UNVISITED = 0.005
# Steps are even if the largest exceeds the typical one by under this share of it, and by no more than noise may.
EVEN = 0.5

# A leap among so many first readings ends a wild start, as of a sensor that is warming up.
_OPENING_RUN = 8
# For Gaussian e, the geometric mean of e² over its mean: 1 / (2 e^Euler's constant).
_GEOMETRIC_SHARE = 0.2807
# Distances below this share of the values are float64 rounding. Squares below the second are none.
_ROUNDING, _TINY = 1e-15, 1e-280
# Readings that were once float32 are off by under this share of their range.
_SINGLE_ROUNDING = 1e-6


def observe(symptoms: Cells, t: Number, h: Number, y: Number, variance: Number) -> None:
    """Take in a reading, which comes h usual intervals after the last."""
    s, first = symptoms, symptoms[SEEN] == 0
    change = where(first, 0.0, y - s[VALUE])
    with when(s[SEEN] >= 2):
        _weigh_last(s, t, h, y, change, variance)
    _multiply(s.after(CHANGES), change * change)
    s[LANDING] = where(-change > s[FALL], y, s[LANDING])
    s[RISE], s[FALL] = maximum(s[RISE], change), maximum(s[FALL], -change)
    s[NET_RISES] += where(change > 0.0, 1.0, where(change < 0.0, -1.0, 0.0))
    s[LOW], s[HIGH] = where(first, y, minimum(s[LOW], y)), where(first, y, maximum(s[HIGH], y))
    s[EARLIER_VARIANCE], s[VARIANCE] = s[VARIANCE], variance
    s[SEEN], s[VALUE], s[STEP], s[CHANGE] = s[SEEN] + 1.0, y, h, change


def _weigh_last(s: Cells, t: Number, h: Number, y: Number, change: Number, variance: Number) -> None:
    """Measure the last reading against the chord from the one before it to this one."""
    span = s[STEP] + h
    share = where(span >= COINCIDENT, s[STEP] / span, 0.5)
    distance = (1.0 - share) * s[CHANGE] - share * change
    distance = where(abs(distance) > _ROUNDING * (abs(y) + abs(s[VALUE])), distance, 0.0)
    spread = s[VARIANCE] + (1.0 - share) ** 2 * s[EARLIER_VARIANCE] + share**2 * variance
    _multiply(s.after(DISTANCES), distance * distance / spread)
    # A bend adds to the distance in proportion to the product of the steps, so long ones earn an allowance.
    precision = 1.0 / (spread * maximum(1.0, s[STEP] * h) ** 2)
    square = distance * distance * precision
    s[SQUARES] += square

    # A reading that is off by a puts each of its neighbours a / 2 off its chord.
    before = s[DISTANCE] ** 2 * s[PRECISION]
    leap = where(distance * s[DISTANCE] < 0.0, 4.0 * minimum(square, before), 0.0)
    # The first reading has no distance of its own. If it is wild, the second's stands alone.
    wild = maximum(minimum(leap, s[LEAP]), where(s[SEEN] == 3, before - 4.0 * square, 0.0))
    wild = where(s[SEEN] < _OPENING_RUN, maximum(wild, 0.25 * leap), wild)
    s[WILDEST_TIME], s[WILDEST] = where(wild > s[WILDEST], t, s[WILDEST_TIME]), maximum(s[WILDEST], wild)
    s[LEAP] = maximum(leap, where(s[LEAP] > _TINY, FADE * s[LEAP], 0.0))
    s[DISTANCE], s[PRECISION] = distance, precision


def _multiply(product: Cells, square: Number) -> None:
    """Zeros are left out: rounded readings give many, and their noise is then the size of the others."""
    with when(square > _TINY):
        product[1], exponent = split(where(product[0] == 0, 1.0, product[1]) * square)
        product[0], product[2] = product[0] + 1.0, product[2] + exponent


def _geometric_mean(product: Cells) -> Number:
    return exp((log(maximum(product[1], 1.0)) + product[2] * math.log(2)) / maximum(product[0], 1.0))


def diagnose(symptoms: Cells) -> None:
    """Write down the most specific finding that the readings bear out."""
    s = symptoms
    noise = _geometric_mean(s.after(DISTANCES)) / _GEOMETRIC_SHARE
    typical = sqrt(_geometric_mean(s.after(CHANGES)))
    ordinary = ORDINARY * typical
    matters = (s[WILDEST] > ONE_MATTERS * s[SEEN] * noise) | (s[SQUARES] > (1 + ALL_MATTER) * s[SEEN] * noise)
    finding = where((s[WILDEST] > WILD_SD**2 * noise) & matters, WILD, HEALTHY)

    # A total that drops out for a moment rises again as far as it fell.
    falls_to_zero = (s[FALL] > ordinary) & (abs(s[LANDING]) < maximum(NEAR_ZERO * s[FALL], ordinary))
    sawtooth = (s[RISE] < 0.5 * s[FALL]) & (s[LOW] > -NEAR_ZERO * s[FALL])
    rises = s[NET_RISES] > MOSTLY_RISING * s[CHANGES]
    finding = where(falls_to_zero & sawtooth & rises, RESTARTS, finding)
    # Noise hides that a total rises, but not that it falls again and again. Each fall adds a third of its square.
    may_be_total = sawtooth & (rises | (s[SQUARES] * s[VARIANCE] > 0.5 * s[FALL] ** 2))

    largest = maximum(s[RISE], s[FALL])
    for period in PERIODS:
        start, slack = where(s[LOW] < -period / 4, -period / 2, 0.0), OVERSHOOT * period
        in_range = (s[LOW] >= start - slack) & (s[HIGH] <= start + period + slack)
        # The largest change, taken the other way round, is an ordinary one; or next to none, if noise fills the range.
        other_way = where(sqrt(noise) < QUIET * period, minimum(ordinary, period / 3), 0.0)
        wraps = in_range & (period - largest < maximum(other_way, slack))
        wraps &= ~may_be_total | _turns_at(s, period, typical)
        finding, s[PERIOD] = where(wraps, WRAPS, finding), where(wraps, period, s[PERIOD])
    s[FINDING], s[WILDEST_SD] = where(s[SEEN] >= ENOUGH, finding, HEALTHY), sqrt(s[WILDEST]) / sqrt(noise)


def _turns_at(s: Cells, period: float, typical: Number) -> Number:
    """Whether readings that climb and fall back do so at this very period, where a total would only peak near it.

    Either they fill the range, or their steps are so even that the fall can be seen to be one more of them. In doubt
    they are a total: `counter` finds the rate of an angle that only advances, but `wrap` spoils that of a total.
    """
    unvisited, rounding = period - (s[HIGH] - s[LOW]), _SINGLE_ROUNDING * period
    # Noise that overshoots the range does so at both ends.
    fills = (unvisited < UNVISITED * period) & (unvisited > 3.0 * minimum(s[LOW], 0.0) - rounding)
    # The typical rise is the typical change with the falls taken out.
    falls, rises = (s[CHANGES] - s[NET_RISES]) / 2, maximum((s[CHANGES] + s[NET_RISES]) / 2, 1.0)
    step = typical * exp(falls / rises * log(typical / maximum(s[FALL], typical)))
    # The largest fall is the shortest of the steps through zero, so it errs on that side.
    scatter, excess = s[RISE] - step, period - s[FALL] - step
    even = scatter < minimum(EVEN * step, OVERSHOOT * period)
    return fills | (even & (abs(excess + 0.5 * scatter) < abs(scatter) + rounding))
