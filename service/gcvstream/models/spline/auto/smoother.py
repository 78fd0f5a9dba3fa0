"""The two-filter smoother: at each time, every candidate fuses its forward prediction with its backward one.

A candidate's weight there comes from how well it has done on both sides, how well its two sides agree, and how well
together they predict the reading between them. So the bandwidth follows the signal from place to place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.models.spline.auto import candidates, events, filtering, kalman, mixture, recursion
from gcvstream.models.spline.auto.candidates import WIDTH
from gcvstream.models.spline.auto.events import CHANGE, ORDINARY, OUTLIER
from gcvstream.models.spline.auto.kalman import SIGNAL
from gcvstream.models.spline.auto.mixture import ORIGIN, WEIGHT, Candidates, Mixture
from gcvstream.models.spline.auto.readings import INTERVAL, SD, VERDICT, T, Y
from gcvstream.numerics.arrays import Array, aligned_empty
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import isnan, log, maximum, minimum, real, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, Real, Whole, where
from gcvstream.numerics.tracing import Variable, loop, when

# The backward filter is kept at every so many rows and run again from there, so its trail fits in the cache.
_BLOCK = 64
# The closer a fit follows the readings, the less it can tell whether their noise is white. So a band's variance grows
# by this many times the square of the reading's leverage.
FOLLOWING = 5.0
# No average removes all of the error of rounding, so no candidate counts as surer than this share of it.
ROUNDING_LEFT = 0.02
# What the candidates make of one time: a weight, the noise, the reading's leverage, and each state's mean and variance.
# A last row sums their shares of the weight.
_WEIGHT, _NOISE, _LEVERAGE, _MEANS, _VARIANCES, _FOUND = 0, 1, 2, 3, 3 + SIGNAL, 3 + 2 * SIGNAL


@dataclass(slots=True, eq=False)
class Smoothed:
    """`states` has shape (2, rows, order): means, then standard deviations. `noise` is a variance for each row, and
    `shares` each candidate's weight summed over the readings."""

    families: Array
    evidence: float
    states: Array
    noise: Array
    leverage: Array
    shares: Array


def reversed_table(readings: Array) -> Array:
    """For the backward filter, with the verdicts that the forward ones imply: a jump or a change between two readings
    belongs to the later of them in each direction."""
    table = readings[::-1].copy()
    table[:, T] *= -1.0
    if any((verdicts := table[:, VERDICT]).tolist()):
        taken = np.flatnonzero(~np.isnan(table[:, Y]) & (verdicts != OUTLIER))
        before = taken.searchsorted(np.arange(len(table))) - 1
        implied = np.where(before < 0, 0.0, verdicts[taken[before]] if len(taken) else 0.0)
        table[:, VERDICT] = np.where(verdicts == OUTLIER, OUTLIER, implied)
    return table


class Backward:
    """The backward filter of some families, through a reversed table. `noise` is the variance at its start."""

    def __init__(self, families: Array, table: Array, noise: float) -> None:
        self.families, self._table = families, table
        self.noise_states = max(int(families.item(0, candidates.NOISE_STATES)), 1)
        self._checkpoints = [filtering.start(families, table, self.noise_states, noise)]
        shape = min(len(table), _BLOCK) + 1, *self._checkpoints[0].shape
        self._trail = aligned_empty(*shape) if len(table) > _BLOCK else np.empty(shape)
        self.evidence = [0.0]
        """The log likelihood up to each checkpoint."""

    def advance(self, stop: int) -> None:
        """Run it through the blocks that begin before this row."""
        for first in range((len(self._checkpoints) - 1) * _BLOCK, min(stop, len(self._table)), _BLOCK):
            stop_if_unwanted()
            running, rows = self._checkpoints[-1].copy(), self._table[first : first + _BLOCK]
            self.evidence.append(
                self.evidence[-1] + _back(self.noise_states)(self.families, running, rows, self._trail)
            )
            self._checkpoints.append(running)

    def smooth(self, forward: Array, readings: Array, order: int) -> Smoothed:
        """`forward` is the mixture before the same readings, in their own order. It is spoiled, and so is this."""
        count, families = len(readings), self.families
        if count > _BLOCK:
            self.advance(count - _BLOCK)
        rows, found = np.empty((count, 2 + 2 * order)), np.zeros((len(families), _FOUND + 1, WIDTH))
        for first in range((count - 1) // _BLOCK * _BLOCK, -1, -_BLOCK):
            stop_if_unwanted()
            table = self._table[first : first + _BLOCK]
            own = slice(count - first - len(table), count - first)
            _back(self.noise_states)(families, self._checkpoints[first // _BLOCK], table, self._trail)
            _fuse(self.noise_states)(families, forward, self._trail, found, readings[own], table, rows[own])
        states = rows[:, 2:].reshape(count, 2, order).swapaxes(0, 1)
        return Smoothed(families, self.evidence[-1], states, rows[:, 0], rows[:, 1], found[:, _FOUND])


def _step(running: Mixture, predicted: Mixture, reading: Cells) -> None:
    recursion.predict(recursion.SMOOTHING, running, predicted, reading)
    # After a vague start, the first readings only fix the states.
    opening = predicted.tally[mixture.COUNT] < SIGNAL
    events.apply(predicted, reading, where(opening & (reading[VERDICT] == CHANGE), ORDINARY, reading[VERDICT]))
    with when(opening):
        recursion.leave_unscored(predicted)


def _taken(reading: Cells) -> Number:
    return ~isnan(reading[Y]) & (reading[VERDICT] != OUTLIER)


@kernel_for
def _back(noise_states: int, families: Cells, cells: Cells, table: Cells, trail: Cells) -> Real:
    """Leave each row's prediction in the trail. Returns the log likelihood of the ordinary readings."""
    running, evidence = Mixture(noise_states, families, cells), Variable(0.0)
    for k in loop(table.shape[0]):
        _step(running, predicted := Mixture(noise_states, families, trail[k]), table[k])
        with when(_taken(table[k])):
            evidence.value += log(predicted.tally[mixture.LIKELIHOOD])
            recursion.update(predicted, running, table[k])
    return real(evidence.value)


@kernel_for
def _fuse(
    noise_states: int,
    families: Cells,
    cells: Cells,
    trail: Cells,
    found: Cells,
    readings: Cells,
    table: Cells,
    out: Cells,
) -> None:
    """Each row of `out` gets the noise, the leverage, the state and its standard deviations."""
    count, order = readings.shape[0], out.shape[1] // 2 - 1
    running, forward = (Mixture(noise_states, families, each) for each in (cells, trail[trail.shape[0] - 1]))
    for k in loop(count):
        reading, backward = readings[k], Mixture(noise_states, families, trail[count - 1 - k])
        _step(running, forward, reading)
        # A reading is left out only if both directions say so.
        used, totals = _taken(reading) | _taken(table[count - 1 - k]), mixture.sums(3)
        # Values are measured from the reading, since one of the filters may have its origin far away.
        origin = where(used, reading[Y], forward.tally[ORIGIN])
        for these in forward.candidates():
            own = found[these.family][these.lanes]
            _fuse_candidates(these, these.within(backward), reading, used, origin, own)
            mixture.add(totals, own[_WEIGHT], own[_WEIGHT] * own[_NOISE], own[_WEIGHT] * own[_LEVERAGE])
        total, noise, leverage = mixture.totalled(totals)
        leverage, unit = minimum(maximum(leverage / total, 0.0), 1.0), Variable(1.0)
        out[k, 0], out[k, 1] = noise / total, leverage
        for these in forward.candidates():
            found[these.family, _FOUND, these.lanes] += found[these.family, _WEIGHT, these.lanes] * (real(used) / total)
        for i in loop(order):
            mean, variance = mixture.average(forward, _guess(found, i))
            out[k, 2 + i] = mean * unit.value + where(i > 0, 0.0, origin)
            out[k, 2 + order + i] = sqrt(variance * (1.0 + FOLLOWING * leverage**2)) * unit.value
            unit.value /= reading[INTERVAL]
        with when(_taken(reading)):
            recursion.update(forward, running, reading)


def _guess(found: Cells, i: Whole) -> mixture.Guess:
    def guess(these: Candidates) -> tuple[Number, Number, Number, Number]:
        own = found[these.family][these.lanes]
        # An error's scale is its variance, with less regard for the noise, which is the same whoever is right.
        scale = (own[_VARIANCES + i] + ROUNDING_LEFT * these.mixture.tally[mixture.FLOOR]) / sqrt(own[_NOISE])
        return own[_WEIGHT] * (these.order > i), own[_MEANS + i], own[_VARIANCES + i], scale

    return guess


def _fuse_candidates(a: Candidates, b: Candidates, reading: Cells, used: Number, origin: Number, found: Cells) -> None:
    # Covariances are put in units of the geometric mean of the two sides' noise.
    noise, ratio = sqrt(a.noise) * sqrt(b.noise), minimum(maximum(sqrt(a.noise) / sqrt(b.noise), 1e-20), 1e20)
    sides = [(a.belief, a, ratio), (kalman.mirrored(b.belief), b, 1.0 / ratio)]
    for side, these, scale in sides:
        side.x[0] += these.mixture.tally[ORIGIN] - origin
        side.P = kalman.symmetric(len(side.x), lambda i, j: scale * side.P[i][j])  # noqa: B023
    belief, disagreement = kalman.fused(sides[0][0], sides[1][0])
    # Both sides hold the prior of the coloured noise, so one is taken out again, as a reading of negative variance.
    for e in range(SIGNAL, len(belief.x)):
        precision = kalman.inverse(belief.P[e][e] - maximum(ratio, 1.0 / ratio) * a.coloured)
        disagreement += belief.x[e] ** 2 * precision
        belief = belief.updated([float(i == e) for i in range(len(belief.x))], -belief.x[e], precision)

    # The two weights share their errors of approximation, and so count for less than their product.
    root = sqrt(a[WEIGHT] * b[WEIGHT] * kalman.inverse(a.prior) * recursion.tail(maximum(disagreement, 0.0) / noise))
    C, miss, variance = a.compare(belief, 0.0, reading[SD])
    density = recursion.Density(a.mixture.tally, reading)(miss, 1.0 / sqrt(variance * noise))
    precision = where(used, 1.0 / variance, 0.0)
    found[_WEIGHT] = root * sqrt(root) * where(used, density * a.mixture.tally[mixture.MISS_SD], 1.0) + 1e-200 * a.prior
    found[_NOISE], found[_LEVERAGE] = noise, kalman.dot(belief.P[0], C) * precision
    belief = belief.updated(C, miss, precision)
    for i in range(SIGNAL):
        found[_MEANS + i], found[_VARIANCES + i] = a.state(belief, i, noise)
