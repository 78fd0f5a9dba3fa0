"""How likely a candidate finds its miss, and what it learns of the noise from that.

As in `belief`, v is the miss and s its variance in units of the noise's. `floor` is the least noise variance that the
readings allow. This is plain Python on any kind of number.
"""

import math

from gcvstream.numerics.functions import maximum, minimum, sqrt
from gcvstream.numerics.symbols import Number

# Misses follow Student's t with this many degrees of freedom, so that no one reading decides between candidates. An odd
# number makes the density a whole power.
TAILS = 7
# The square of that distribution's scale, as a share of the variance, at which it fits normal noise best.
T_SCALE = 0.8
# From this squared miss on, white noise is taken to be in its tail, and the reading counts for less.
TAIL_BEGINS = 5.0
# The white variance then grows by this share of the excess, so that a reading's pull peaks there and falls away.
TAIL_GROWTH = 0.25

# A noise variance is a mean over about this many readings, which gives its square root to about 6%.
NOISE_MEMORY = 80.0
# No squared miss counts for more than this in it.
LARGEST_SQUARE = 16.0

# Noise below this share of a reading is the rounding of float64.
FLOAT_ROUNDING = 1e-15
# These keep every product within float64 and clear of subnormal numbers, for readings from 0 up to 1e100.
LEAST_NOISE, MOST_NOISE, _FARTHEST = 1e-240, 1e210, 1e12

_T_CONSTANT = math.gamma((TAILS + 1) / 2) / math.gamma(TAILS / 2) / math.sqrt(math.pi * TAILS * T_SCALE)


def noise_floor(resolution: Number, y: Number) -> Number:
    """Rounding to a step Δ adds Δ²/12 to the variance, however still the readings stand."""
    return maximum(resolution**2 * (1 / 12), (FLOAT_ROUNDING * y) ** 2 + LEAST_NOISE)


def miss_variance(s: Number, noise: Number, floor: Number, share: Number) -> Number:
    """Rounding adds to coloured noise too, so no candidate gains by predicting a still reading exactly."""
    return s * maximum(noise, floor) + share * floor


def density(v: Number, variance: Number, floor: Number) -> tuple[Number, Number]:
    """The density of a miss, and z², its square in standard deviations.

    A prediction that rounds to the reading is as good as exact. Otherwise a candidate that followed every stair would
    beat one that followed the slope beneath.
    """
    precision = 1.0 / variance
    # Half a step, squared, is three times the floor.
    beyond = minimum(maximum(v * v - 3.0 * floor, 0.0) * precision, _FARTHEST)
    # p = constant (1 + z² / (ν scale²))^(-(ν + 1) / 2) / sd
    p = _T_CONSTANT * sqrt(precision) * (1.0 / (1.0 + beyond * (1 / (TAILS * T_SCALE)))) ** ((TAILS + 1) // 2)
    return p, minimum(v * v * precision, _FARTHEST)


def tail_variance(z2: Number, c: Number, share: Number) -> Number:
    """What a miss in the tail adds to s."""
    return TAIL_GROWTH * c * c * (1.0 - share) * maximum(z2 - TAIL_BEGINS, 0.0)


def learned_noise(noise: Number, floor: Number, z2: Number, rate: Number) -> Number:
    seen = minimum(z2, LARGEST_SQUARE) * maximum(noise, floor)
    return minimum(maximum(noise + rate * (seen - noise), LEAST_NOISE), MOST_NOISE)
