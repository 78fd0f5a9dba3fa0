"""The mixture, in traced code: every candidate's belief, noise and weight, and how to average over them.

A mixture is one array. Its first block is a tally, and each further block a family, with a column for each bandwidth.
Values are measured from the last reading taken and times in usual intervals, so no offset or unit costs precision.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from gcvstream.models.spline.auto import candidates, kalman
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, WHITE_SHARE, WIDTH
from gcvstream.models.spline.auto.kalman import SIGNAL, Belief, Vector
from gcvstream.numerics.functions import (
    clipped,
    exp,
    log,
    maximum,
    minimum,
    over_lanes,
)
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop

# A family's rows: the weight and its long-run mean; the noise's variance and the readings that it rests on; the density
# of the reading in hand and the variance that it suggests; and then `Belief.numbers`.
WEIGHT, USUAL_WEIGHT, NOISE, NOISE_AGE, DENSITY, SQUARE, BELIEF = range(7)
# The tally: the beliefs' time, origin and unit of time; the least variance of noise; the readings taken, and the
# degrees of freedom spent on them; the noise's variance to report; and the correlation of each miss with the last.
TIME, ORIGIN, UNIT, FLOOR, COUNT, DOF, STEADY_NOISE, PATTERN = range(8)
# Of the reading in hand: its density, its miss, the miss's standard deviation, the miss in standard deviations, and the
# weight of the candidates that expected it. The entries from EVENTS on belong to `events`.
LIKELIHOOD, MISS, MISS_SD, SURPRISE, EXPECTING, EVENTS = range(8, 14)
TALLY_SIZE = 56

# In an average, no candidate counts as more than this many times surer, or vaguer, than is typical.
SPREAD = 1e3
# Where rounding is all the noise, its errors last, and variances grow by this multiple of themselves.
LASTING_ROUNDING = 7.0
# A derivative of which nothing is known has this share of the variance of the state before it.
PER_DERIVATIVE = 0.1

VAGUE = 1e6
"""The variance of a state that starts afresh."""
LEAST_NOISE = 1e-240
"""The variance of readings that have never moved."""


def block_rows(noise_states: int) -> int:
    return BELIEF + Belief.at(SIGNAL + noise_states)


class Mixture:
    """`families` is the table of its candidates, none of whose noises has more than `noise_states`."""

    def __init__(self, noise_states: int, families: Cells, cells: Cells) -> None:
        self.size, self.families, self.count = SIGNAL + noise_states, families, families.shape[0]
        self.cells = cells.reshape(self.count + 1, block_rows(noise_states), WIDTH)
        self.tally = cells.reshape(block_rows(noise_states) * WIDTH)

    def candidates(self) -> Iterator[Candidates]:
        """A loop over them all, a vector at a time."""
        for f in loop(self.count):
            for lanes in across(WIDTH):
                yield Candidates(self, f, lanes)

    def copy_tally(self, other: Mixture) -> None:
        for lanes in across(TALLY_SIZE):
            self.tally[lanes] = other.tally[lanes]


class Candidates:
    """Some of one family, side by side. An index gives their row."""

    def __init__(self, mixture: Mixture, family: Index, lanes: Lanes) -> None:
        self.mixture, self.family, self.lanes, self.traits = mixture, family, lanes, mixture.families[family]
        self.order, self.rho = self.traits[candidates.ORDER], self.traits[candidates.RHO]
        self.prior = self.traits.after(candidates.PRIOR)[lanes]
        self.bandwidth = Cells.constant(BANDWIDTHS)[lanes]
        self.omega = self.traits[candidates.RESONANCE] * Cells.constant([1 / each for each in BANDWIDTHS])[lanes]
        self.coloured = where(self.traits[candidates.NOISE_STATES] > 0.0, 1.0 - WHITE_SHARE, 0.0)

    def __getitem__(self, row: Index) -> Number:
        return self.mixture.cells[self.family + 1, row, self.lanes]

    def __setitem__(self, row: int, value: Number) -> None:
        self.mixture.cells[self.family + 1, row, self.lanes] = value

    def within(self, other: Mixture) -> Candidates:
        return Candidates(other, self.family, self.lanes)

    @property
    def noise(self) -> Number:
        return maximum(self[NOISE], self.mixture.tally[FLOOR])

    @property
    def belief(self) -> Belief:
        return Belief.read(self.mixture.size, lambda k: self[BELIEF + k])

    @belief.setter
    def belief(self, belief: Belief) -> None:
        for k, number in enumerate(belief.numbers()):
            self[BELIEF + k] = number

    def fresh(self, slope: Number, variance: Number) -> Belief:
        """A belief that starts at the origin, with this variance of the value."""
        signal = [where(self.order > i, variance * PER_DERIVATIVE**i, 0.0) for i in range(SIGNAL)]
        x = [0.0, where(self.order > 1, slope, 0.0)] + [0.0] * (self.mixture.size - 2)
        return Belief(x, kalman.diagonal(signal + [self.coloured] * (self.mixture.size - SIGNAL)))

    def compare(self, belief: Belief, y: Number, sd: Number) -> tuple[Vector, Number, Number]:
        """For a reading, from the origin: its row C, its miss, and the miss's variance in units of the noise's.
        That is raised by a few rounding errors, so that no update leaves a negative variance."""
        C = [1.0, 0.0, 0.0, 0.0, sd, 0.0][: self.mixture.size]
        mean, variance = belief.projected(C)
        return C, y - mean, maximum(variance, 0.0) * (1.0 + 1e-14) + sd * sd * (1.0 - self.coloured)

    def state(self, belief: Belief, i: int, noise: Number) -> tuple[Number, Number]:
        """Derivative i, and the variance of its band. The likeliest fit takes some slow noise for signal, and so
        overstates its own precision."""
        C = [float(j == i) - (self.omega**2 if (i, j) == (3, 1) else 0.0) for j in range(self.mixture.size)]
        mean, variance = belief.projected(C)
        widening = (1.0 + self.rho**2) * (1.0 + LASTING_ROUNDING * minimum(self.mixture.tally[FLOOR] / noise, 1.0) ** 2)
        return mean, minimum(maximum(1e-60, variance) * noise * widening, 1e300)


def sums(count: int) -> list[Variable]:
    return [Variable(0.0, vector_width()) for _ in range(count)]


def add(totals: Sequence[Variable], *terms: Number) -> None:
    for total, term in zip(totals, terms, strict=True):
        total.value += term


def totalled(totals: Sequence[Variable]) -> list[Number]:
    return [over_lanes(total.value) for total in totals]


Guess = Callable[[Candidates], tuple[Number, Number, Number, Number]]
"""What some candidates say of one number: their weight, mean and variance, and how costly an error is beside theirs."""


def average(mixture: Mixture, guess: Guess) -> tuple[Number, Number]:
    """The mean and the variance of one number over the candidates.

    An error is to be judged beside the least that was possible. So the mean minimises the expected error over each
    candidate's own scale, which favours the surer of two that are as likely. The variance covers both.
    """
    totals = sums(3)
    for these in mixture.candidates():
        weight, _, variance, scale = guess(these)
        add(totals, weight, weight * log(variance), weight * log(scale))
    total, *logs = totalled(totals)
    typical_variance, typical_scale = (exp(each / total) for each in logs)
    totals = sums(2)
    for these in mixture.candidates():
        weight, mean, _, scale = guess(these)
        weight *= minimum(typical_scale / scale, SPREAD) * (1.0 / total)
        add(totals, weight, weight * mean)
    centre, totals = over_lanes(totals[1].value) / over_lanes(totals[0].value), sums(1)
    for these in mixture.candidates():
        weight, mean, variance, _ = guess(these)
        weight *= minimum(SPREAD * typical_variance / variance, 1.0) * (1.0 / total)
        add(totals, weight * (variance + clipped(mean - centre, 1e150) ** 2))
    return centre, over_lanes(totals[0].value)
