"""The smoother for splines, at one γ and in either kind of noise.

A spline looks the same with time reversed, except that its odd derivatives change sign, and so does stationary noise.
So the filter that runs forwards also runs backwards, and the smoothed state joins what each knows. Unlike the usual
backward recursion, this subtracts no variances of the signal.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from gcvstream.models.spline.kernels.layout import LANES, RHO, Form, correlated_rows, white_rows
from gcvstream.models.spline.kernels.noise import CorrelatedNoise, Noise, WhiteNoise
from gcvstream.models.spline.kernels.step import COINCIDENT, Belief
from gcvstream.models.spline.kernels.tally import (
    COUNT,
    HUM,
    INTERVAL,
    NEWEST,
    ORIGIN,
    PEAK,
    TALLY_SIZE,
    counts,
    enter,
    relative_variance,
)
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import isnan, sqrt
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, Real, Whole
from gcvstream.numerics.tracing import Variable, loop, scratch, when

Moments = tuple[Number, Number]
"""A mean and a variance."""


def trail_width(form: Form) -> int:
    """The numbers in a belief, and one more for the value that was taken."""
    unknowns = form.order + form.correlated
    return unknowns * (unknowns + 3) // 2 + 1


@kernel_for
def smooth(
    form: Form, filters: Cells, tally: Cells, candidate: Whole, position: Whole, gamma: Real, noise_variance: Real,
    t: Cells, y: Cells, w: Cells, trail: Cells, result: Cells,
) -> None:  # fmt: skip
    """Carry one of a bank's filters on through the samples, and smooth them. `form` is that of this filter alone.

    If the tally counts no sample, the filter is not read and any γ will do. `trail` is room for a belief a sample.
    `result`, of shape (2, samples, order), receives the states and their standard deviations in the user's units.
    In correlated noise, columns 1 and 2 of `trail` end up with the same for a new reading.
    """
    column, rows = filters[position // LANES, Lanes(position % LANES, 1)], white_rows(form.order)
    noise: Noise = WhiteNoise()
    if form.correlated:
        column, rows = column.after(form.first_row(candidate)), correlated_rows(form.order)
        noise = CorrelatedNoise(Cells.constant(RHO)[candidate])
    prior, count, scale = noise.start(form.order, gamma), t.shape[0], sqrt(noise_variance / gamma)

    taken = trail[Lanes(0, 1)]
    _leave_out_copies(tally, t, y, taken)

    forward = _Pass(noise, gamma, prior, tally)
    with when(tally[COUNT] > 0):
        forward.known.belief, forward.known_at.value = rows.belief(column), tally[NEWEST]
    for k, belief in forward.through(loop(count), t, taken, w, after=True):
        for i, number in enumerate(belief.numbers(), 1):
            trail[k, i] = number

    for k, later in _Pass(noise, gamma, prior, tally).through(loop(count - 1, -1, -1), t, taken, w, after=False):
        earlier = prior.holding([trail[k, i] for i in range(1, trail_width(form))])
        states, reading = _join(earlier, later, prior)
        if isinstance(noise, CorrelatedNoise):
            trail[k, 1], trail[k, 2] = reading[0] + tally[ORIGIN], sqrt(reading[1] + gamma * noise.white_share) * scale
        for i, (mean, variance) in enumerate(states):
            unit = (1.0 / tally[INTERVAL]) ** i
            result[0, k, i] = mean * unit + (0.0 if i else tally[ORIGIN])
            result[1, k, i] = sqrt(variance) * scale * unit


def _leave_out_copies(tally: Cells, t: Cells, y: Cells, taken: Cells) -> None:
    """The values that the filters take, with NaN for the others."""
    running = scratch(TALLY_SIZE)
    for entry in range(TALLY_SIZE):
        running[entry] = tally[entry]
    for k in loop(t.shape[0]):
        taken[k] = math.nan
        with when(counts(running, t[k], y[k])):
            enter(running, t[k], y[k])
            taken[k] = y[k]


class _BeliefVariable:
    def __init__(self, belief: Belief) -> None:
        self._shape, self._numbers = belief, [Variable(number) for number in belief.numbers()]

    @property
    def belief(self) -> Belief:
        return self._shape.holding([number.value for number in self._numbers])

    @belief.setter
    def belief(self, belief: Belief) -> None:
        for variable, number in zip(self._numbers, belief.numbers(), strict=True):
            variable.value = number


class _Pass:
    """One filter, run either way. It predicts from the last value that it took, so missing ones change nothing."""

    def __init__(self, noise: Noise, gamma: Number, prior: Belief, tally: Cells) -> None:
        self._noise, self._gamma = noise, gamma
        self._interval, self._origin, self._hum = tally[INTERVAL], tally[ORIGIN], HUM * tally[PEAK]
        self.known, self.known_at = _BeliefVariable(prior), Variable(math.nan)

    def through(
        self, samples: Iterable[Index], t: Cells, y: Cells, w: Cells, *, after: bool
    ) -> Iterator[tuple[Index, Belief]]:
        """A loop that gives the belief at each sample, before or `after` that sample's own value."""
        for k in samples:
            here = _BeliefVariable(self.known.belief)
            # Before the first value h is NaN, and there is nothing to predict.
            h = abs(t[k] - self.known_at.value) / self._interval
            with when(h >= COINCIDENT):
                belief = here.belief
                self._noise.over(h)(belief, self._gamma)
                here.belief = belief
            before = here.belief
            with when(~isnan(y[k])):
                belief = here.belief
                self._noise.measure(belief, self._gamma, (y[k] - self._origin) + self._hum, relative_variance(w, k))
                here.belief = self.known.belief = belief
                self.known_at.value = t[k]
            yield k, here.belief if after else before


def _join(earlier: Belief, later: Belief, prior: Belief) -> tuple[list[Moments], Moments]:
    """Of each state, and of the value plus its noise: least squares on both beliefs' equations, by Givens rotations."""
    R, z, W, first = earlier.R, earlier.z, [1.0 / D for D in earlier.D], earlier.first
    if first:
        # Both beliefs include the noise's prior, which must count once. Each knows at least that much, so the
        # subtraction leaves at least half of the sum.
        weight = W[0] + 1.0 / later.D[0] - 1.0 / prior.D[0]
        z[0], W[0] = (z[0] * W[0] + later.z[0] / later.D[0]) / weight, weight

    signs = [1.0] * first + [(-1.0) ** i for i in range(earlier.order)]
    for i in range(first, len(z)):
        row = [sign * entry for sign, entry in zip(signs, [*later.R[i], 1.0], strict=False)]
        right, weight = later.z[i], 1.0 / later.D[i]
        for j in reversed(range(i + 1)):
            p = row[j]
            total = W[j] + weight * p * p
            keep, take = W[j] / total, weight * p / total
            for k in range(j):
                row[k], R[j][k] = row[k] - p * R[j][k], keep * R[j][k] + take * row[k]
            z[j], right = keep * z[j] + take * right, right - p * z[j]
            W[j], weight = total, weight * keep

    # x = R⁻¹ z and P = R⁻¹ W⁻¹ R⁻ᵀ
    inverse: list[list[Number]] = []
    for i, row in enumerate(R):
        inverse.append([*(-sum(row[k] * inverse[k][j] for k in range(j, i)) for j in range(i)), 1.0])

    def moments(row: list[Number]) -> Moments:
        return sum(a * z[j] for j, a in enumerate(row)), sum(a * a * (1.0 / W[j]) for j, a in enumerate(row))

    reading = [sum(column) for column in zip_longest(*inverse[: first + 1], fillvalue=0.0)]
    return [moments(row) for row in inverse[first:]], moments(reading)
