"""Where the filters start.

A filter cannot doubt its first readings, since it has nothing to judge them by. So the start is taken from medians of
the opening readings, which a wild one does not move, and the filters then run through those same readings.
"""

from functools import cache

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.models.spline.auto.online import intake
from gcvstream.models.spline.auto.online.belief import Belief, mean_at
from gcvstream.models.spline.auto.online.likelihood import LEAST_NOISE
from gcvstream.models.spline.auto.online.mixture import INTERVAL, ORIGIN, TALLY, TIME, WIDTH, Layout
from gcvstream.numerics.arrays import Array

# The start is revised until this many readings have come. Their medians withstand a run of three wild ones.
OPENING = 16
# The first value is the median of this many, which is few enough that the signal has not curved far.
FIRST_FEW = 5
# The variance of the first value in units of the noise's, and the factor on it for each derivative in turn. That is
# loose enough to leave the fit to the readings, and tight enough that a wild one stands out.
FIRST_VARIANCE, PER_DERIVATIVE = 30.0, 0.1
# The median size of a second difference of white noise, in standard deviations: 0.6745 √6.
_SECOND_DIFFERENCE = 1.652


def distinct(samples: Samples) -> Samples:
    """The first `OPENING` samples that have a value and repeat no other."""
    _, readings = intake.take_in(intake.new_intake(1.0, 1.0), intake.NO_READINGS, samples)
    return samples[np.flatnonzero(~np.isnan(readings[:, intake.Y]))[:OPENING]]


def start(layout: Layout, opening: Samples, fallback_interval: float) -> tuple[Array, Array]:
    """The intake and the mixture before the first of these samples, of which there is at least one."""
    t, y = opening.t, opening.y
    steps, moves = np.diff(t), np.diff(y)
    interval = _median(steps[steps > 0], fallback_interval)
    intake.check_interval(interval)
    # Over a step far shorter than usual, a slope would be all noise.
    long = steps > interval / intake.NEW_RATE
    slope = _median(moves[long] / steps[long], 0.0)
    noise_sd = _median(np.abs(np.diff(moves - slope * steps)), 0.0) / _SECOND_DIFFERENCE
    value = _median((y - slope * (t - t[0]))[:FIRST_FEW], 0.0)

    template, powers, slopes = _template(layout)
    mixture = template * interval**-powers
    mixture[slopes], mixture[layout.noises] = slope, max(min(noise_sd, np.ptp(y)) ** 2, LEAST_NOISE)
    mixture[TALLY, [TIME, ORIGIN, INTERVAL]] = t[0], value, interval
    return intake.new_intake(interval, _median(np.nan_to_num(opening.extra("w"), nan=1.0), 1.0)), mixture


def _median(numbers: Array, otherwise: float) -> float:
    ordered = sorted(numbers.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2 if ordered else otherwise


@cache
def _template(layout: Layout) -> tuple[Array, Array, list[int]]:
    """The first mixture at an interval of 1, the power of time in each row's unit, and the rows that hold a slope."""
    mixture, powers, slopes = np.zeros((layout.rows, WIDTH)), np.zeros((layout.rows, 1)), []
    mixture[layout.weights] = layout.priors
    for family, first in zip(layout.families, layout.starts, strict=False):
        m, colour = family.order, family.colour
        degrees = [*range(m), *[0] * colour.states]
        variances = [FIRST_VARIANCE * PER_DERIVATIVE**i for i in range(m)] + [colour.share] * colour.states
        rows, zeros = slice(first, first + mean_at(len(degrees))), [0.0] * len(degrees)
        mixture[rows].T[:] = Belief(m, zeros, np.diag(variances).tolist()).numbers()
        powers[rows, 0] = Belief(m, zeros, (2 * np.diag(degrees)).tolist()).numbers()
        slopes += [first + mean_at(1)] * (m > 1)
    return mixture, powers, slopes
