"""Readings that were rounded: a slow signal then arrives as a staircase, which looks exact."""

import numpy as np

from gcvstream.numerics.arrays import Array

# A rounded reading is off by half a step of the resolution, and by one more when it flickers. So it takes this many
# steps to make an outlier or a jump.
SMALLEST_EVENT = 2.5
# The readings on one stair share their rounding error, and together count as this many at most. With more, the curve
# follows the stairs; with fewer, it clings to the flickers between them.
READINGS_IN_A_STAIR = 8.0
# Where the treads are less than this share of a stair, the noise is enough to undo the rounding.
LEAST_TREAD = 0.1
# Rounded values are often converted and printed with few digits: steps of 1 °F become 0.5 or 0.6 °C, and sixteenths
# become 0.06 or 0.07. So a step may be off by this share, which only half of all changes would pass by chance.
MISPRINT = 0.25
# With fewer levels than this, chance would too often pass them all, and a step may be off only by the second share.
ENOUGH_LEVELS, SLIGHT_MISPRINT = 6, 0.1


def find_resolution(y: Array) -> float:
    """The step to which the readings were rounded, or 0."""
    levels = np.unique(y)
    if not 2 <= len(levels) <= len(y) / 2:
        return 0.0
    gaps, change = np.sort(np.diff(levels)), np.diff(y)
    slack = MISPRINT if len(levels) >= ENOUGH_LEVELS else SLIGHT_MISPRINT
    middle = gaps[(len(gaps) - 1) // 2]
    single = gaps[np.abs(gaps - middle) < slack * middle]
    spacing = float(single.mean())
    # Wild changes say nothing.
    steps = np.abs(change[(change != 0) & (np.abs(change) < 100 * spacing)]) / spacing
    whole = np.abs(steps - np.maximum(np.round(steps), 1)) < slack
    # Two levels may be a switch, or a constant and a code for "no reading". Neither flickers both up and down.
    flickers = change[:-1][(change[:-1] == -change[1:]) & (np.abs(change[:-1]) < (1 + slack) * spacing)]
    rounded = len(single) > 1 or ((flickers > 0).any() and (flickers < 0).any())
    return spacing if rounded and whole.size and whole.mean() >= 0.9 else 0.0


def stair_variances(y: Array, resolution: float) -> Array:
    """For each reading, by what its variance is multiplied.

    A tread is a run of equal readings that is entered and left by one step in the same direction, so the zeros between
    rare counts are none. A stair reaches from the middle of one tread to that of the next, over any flickers.
    """
    if not resolution:
        return np.ones(len(y))
    change = np.diff(y)
    edges = np.flatnonzero(change)
    steps = np.where(np.round(np.abs(change[edges]) / resolution) == 1, np.sign(change[edges]), 0)
    entered, left = np.append(steps[0], steps), np.append(steps, steps[-1])
    lengths = np.diff(edges, prepend=-1, append=len(y) - 1)
    treads = entered * left > 0
    middles, direction, flat = (np.cumsum(lengths) - lengths // 2)[treads], left[treads], lengths[treads]
    stairs = np.diff(middles)
    climbs = (direction[1:] == direction[:-1]) & (flat[1:] + flat[:-1] >= LEAST_TREAD * stairs)

    shared = np.repeat(np.where(treads, lengths, 1), lengths)
    if len(stairs):
        between = slice(middles[0], middles[-1])
        shared[between] = np.maximum(shared[between], np.repeat(climbs * stairs, stairs))
    variances: Array = np.maximum(shared / READINGS_IN_A_STAIR, 1.0)
    return variances


def dither(y: Array, resolution: float) -> Array:
    """The values to learn from: each that repeats a neighbour is spread over the range that rounds to it.

    A run of equal readings would otherwise be likeliest under a candidate that predicts each from the last.
    """
    if not resolution:
        return y
    change = np.diff(y)
    repeats = np.append(change == 0, False) | np.append(False, change == 0)
    return y + np.where(repeats, resolution * jitter(y), 0.0)


def jitter(y: Array) -> Array:
    """Uniform noise between ±1/2, the same at every call. Its sign follows y's, so that the fit of -y is the mirror."""
    change = np.diff(y)
    noise: Array = np.sign(change[np.argmax(change != 0)]) * np.random.default_rng(0).uniform(-0.5, 0.5, len(y))
    return noise


def hidden_variances(y: Array, resolution: float, dof: float) -> Array:
    """What each reading adds to the variance of the signal, which could lie anywhere in the range that rounds to it.

    No averaging finds out where, once a run of equal readings is longer than the curve's own reach.
    """
    lengths = np.diff(np.flatnonzero(np.diff(y)), prepend=-1, append=len(y) - 1)
    return np.repeat(resolution**2 / 12 * (lengths / (lengths + len(y) / dof)) ** 2, lengths)
