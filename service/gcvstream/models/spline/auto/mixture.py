"""The filter, in traced code: every candidate's Kalman step, and the weight that its predictions have earned.

A mixture is one array. Its first block is a tally, and each further block a family, with a column for each bandwidth.
Values are measured from the last reading taken and times in usual intervals, so no offset or unit costs precision.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_

from gcvstream.contract.scoring import ROUNDING
from gcvstream.models.spline.auto import candidates, kalman
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, EVERY_COLOUR, STREAM, WHITE_SHARE, WIDTH
from gcvstream.models.spline.auto.kalman import SIGNAL, Belief, Vector
from gcvstream.models.spline.auto.readings import GRAIN, INTERVAL, LARGEST_MOVE, RESOLUTION, SD, T, Y
from gcvstream.numerics.functions import (
    clipped,
    exp,
    flushed,
    isnan,
    lane,
    log,
    maximum,
    minimum,
    over_lanes,
    real,
    sqrt,
    whole,
)
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch, when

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

# A reading's density is a Student's t of 5 degrees of freedom, so that no one reading decides between candidates. It is
# (1 + z²/TAIL)⁻³, with z in standard deviations.
TAIL = 4.0
# A candidate expected a reading that lies within this many standard deviations.
EXPECTED_SD = 3.0
# Within half a step of rounding, a miss's square counts this much.
WITHIN_GRAIN = 0.15
# The noise's variance is a mean over this many readings, and the usual weights over this many.
NOISE_MEMORY, WEIGHT_MEMORY = 30.0, 500.0
# A mean that has just begun grows its memory by this much with each reading, and so soon forgets a bad first guess.
AGEING = 0.4
# A candidate has fallen behind if it has under this share of its colour's best weight, and this many times its noise.
BEHIND_WEIGHT, BEHIND_NOISE = 4e-4, 1.5
# A leader that nearly interpolates finds next to no noise, so its noise counts as at least this share of its misses'.
FAIR_NOISE = 0.2
# In an average, no candidate counts as more than this many times surer, or vaguer, than is typical.
SPREAD = 100.0
# Where rounding is all the noise, its errors last, and variances grow by this multiple of themselves.
LASTING_ROUNDING = 7.0
# A derivative of which nothing is known has this share of the variance of the state before it.
PER_DERIVATIVE = 0.1

VAGUE = 1e6
"""The variance of a state that starts afresh. It does so beyond `_LOST`, where subtracting still leaves six digits."""
_LOST = 1e10
# No candidate remembers anything for this many intervals, and a longer step would overflow.
_LONGEST_STEP = 1e9
LEAST_NOISE = 1e-240
"""The variance of readings that have never moved."""


@dataclass(frozen=True)
class Leak:
    """The shares of the weight that return, in an interval, to the prior and to the usual weights. So the lead can
    change when the signal does."""

    prior: float
    usual: float


FILTERING, SMOOTHING = Leak(5e-4, 5e-3), Leak(1e-2, 0.0)


def block_rows(noise_states: int) -> int:
    return BELIEF + Belief.at(SIGNAL + noise_states)


class Mixture:
    """`families` is the table of its candidates, none of whose noises has more than `noise_states`."""

    def __init__(self, noise_states: int, families: Cells, cells: Cells) -> None:
        self.size, self.families, self.count = SIGNAL + noise_states, families, families.shape[0]
        self.cells = cells.reshape(self.count + 1, block_rows(noise_states), WIDTH)
        self.tally = cells.reshape(block_rows(noise_states) * WIDTH)

    def candidates(self, family: Index | None = None) -> Iterator[Candidates]:
        """A loop over all, or over one family's, a vector at a time."""
        for f in loop(self.count) if family is None else [family]:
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


def tail(square: Number) -> Number:
    """The density at this many variances from the mean, over that at the mean."""
    return (TAIL / (TAIL + minimum(1e90, square))) ** 3


class Density:
    """Of a reading's miss, given 1 / sd. No prediction is finer than a grain; and where rounding is all the noise, a
    miss within half of one counts for little."""

    def __init__(self, tally: Cells, reading: Cells) -> None:
        self._highest, self._within = 1.0 / reading[GRAIN], reading[GRAIN] ** 2 * (1 / 3)
        self._forgiven = (1.0 - WITHIN_GRAIN) * minimum(tally[FLOOR] / tally[STEADY_NOISE], 1.0)

    def __call__(self, miss: Number, precision: Number) -> Number:
        square = miss * miss - self._forgiven * minimum(miss * miss, self._within)
        return minimum(0.42 * precision * tail(square * precision * precision) + 1e-250, self._highest)


def sums(count: int) -> list[Variable]:
    return [Variable(0.0, vector_width()) for _ in range(count)]


def add(totals: Sequence[Variable], *terms: Number) -> None:
    for total, term in zip(totals, terms, strict=True):
        total.value += term


def totalled(totals: Sequence[Variable]) -> list[Number]:
    return [over_lanes(total.value) for total in totals]


def predict(leak: Leak, before: Mixture, after: Mixture, reading: Cells) -> None:
    """Carry a mixture to a reading's time, and compare it with the reading if that has a value."""
    after.copy_tally(before)
    tally, present, early = after.tally, ~isnan(reading[Y]), reading[T] < before.tally[TIME]
    h = minimum(maximum((reading[T] - tally[TIME]) / reading[INTERVAL], 0.0), _LONGEST_STEP)
    y, restart = where(present, reading[Y] - tally[ORIGIN], 0.0), early | (reading[INTERVAL] != tally[UNIT])
    tally[TIME], tally[UNIT], tally[FLOOR] = reading[T], reading[INTERVAL], _floor(tally[ORIGIN], reading)
    steps, to_prior, largest = _Steps(before, h), leak.prior * h / (1.0 + leak.prior * h), reading[LARGEST_MOVE] ** 2
    for old in before.candidates():
        # Noise is no larger than the moves of the readings allow. If it was far larger, those before were garbage.
        new, belief, noise, most = old.within(after), steps.carried(old), old[NOISE], largest / (1.0 - old.rho)
        sound = reduce(and_, [belief.P[i][i] >= 0.0 for i in range(SIGNAL)]) & (~present | (belief.P[0][0] < _LOST))
        new.belief, lost = belief, restart | ~sound | (present & (noise > VAGUE * most))
        with when(over_lanes(real(lost)) > 0.0):
            new.belief = new.belief.replaced(lost, old.fresh(0.0, where(early, 1e60, VAGUE)))
        new[NOISE], new[NOISE_AGE] = minimum(noise, most), where(noise > most, 1.0, old[NOISE_AGE])
        weight = old[WEIGHT] + leak.usual * (old[USUAL_WEIGHT] - old[WEIGHT])
        new[WEIGHT], new[USUAL_WEIGHT] = weight + to_prior * (old.prior - weight), old[USUAL_WEIGHT]

    totals, density, sd, last = sums(5), Density(tally, reading), reading[SD], tally[SURPRISE]
    for these in after.candidates():
        _, miss, variance = these.compare(these.belief, y, sd)
        noise, weight = these.noise, these[WEIGHT]
        precision = 1.0 / sqrt(variance * noise)
        z, sharpness, likelihood = miss * precision, weight * precision, density(miss, precision)
        these[DENSITY], these[SQUARE] = likelihood, (miss * (precision * noise)) * z
        add(totals, weight * likelihood, sharpness * miss, sharpness, weight * z, weight * (abs(z) < EXPECTED_SD))
    tally[LIKELIHOOD], misses, sharpness, tally[SURPRISE], tally[EXPECTING] = totalled(totals)
    tally[MISS], tally[MISS_SD] = misses / sharpness, 1.0 / sharpness
    agreement = clipped(tally[SURPRISE], 1.0) * clipped(last, 1.0)
    tally[PATTERN] += (agreement + 1e-30 - tally[PATTERN]) * (0.5 / NOISE_MEMORY)


class _Steps:
    """What a step of h intervals does to each family. To work that out in a loop of its own is the quicker way."""

    def __init__(self, mixture: Mixture, h: Number) -> None:
        self._h, self._disturbances, self._moves = (
            h,
            scratch(SIGNAL + 1, SIGNAL, SIGNAL),
            scratch(len(STREAM), 5, WIDTH),
        )
        for m in range(1, SIGNAL + 1):
            for i, row in enumerate(kalman.signal_disturbance(m, h)):
                for j in range(i, SIGNAL):
                    self._disturbances[m, i, j] = row[j]
        fading = exp(
            -minimum(Cells.constant([each.decay for each in EVERY_COLOUR])[Lanes(0, len(EVERY_COLOUR))] * h, 50.0)
        )
        for these in mixture.candidates():
            own = lane(fading, whole(these.traits[candidates.COLOUR]))
            for row, number in enumerate([*kalman.oscillation(h, these.omega), own]):
                self._moves[these.family, row, these.lanes] = number

    def carried(self, these: Candidates) -> Belief:
        *oscillation, fading = (self._moves[these.family, row, these.lanes] for row in range(5))
        m, turn = whole(these.order), these.traits[candidates.DECAY] * self._h
        # A bandwidth is γ^(1/2m), and 1/γ drives the spline.
        table = Cells.constant([each ** (-2 * order) for order in range(SIGNAL + 1) for each in BANDWIDTHS])
        roughness = table.after(m * WIDTH)[these.lanes]
        Q = kalman.symmetric(SIGNAL, lambda i, j: roughness * self._disturbances[m, i, j])
        noise_A, noise_Q = kalman.noise_model(these.mixture.size - SIGNAL, fading, turn, these.coloured)
        A = kalman.block_diagonal(kalman.signal_transition(*oscillation), noise_A)
        return these.belief.predicted(A, kalman.block_diagonal(Q, noise_Q))


def _floor(level: Number, reading: Cells) -> Number:
    """The variance of rounding, be it the sensor's or that of float64."""
    return maximum(maximum(reading[RESOLUTION] ** 2 / 12, (ROUNDING * level) ** 2), LEAST_NOISE)


def leave_unscored(mixture: Mixture) -> None:
    """Have the reading in hand change no weight and no noise."""
    mixture.tally[LIKELIHOOD] = 1.0
    for these in mixture.candidates():
        these[DENSITY], these[SQUARE] = 1.0, these[NOISE]


def update(before: Mixture, after: Mixture, reading: Cells) -> None:
    """Take the reading that a mixture has been compared with. It becomes the origin."""
    after.copy_tally(before)
    tally, move, totals, sd = after.tally, reading[Y] - after.tally[ORIGIN], sums(2), reading[SD]
    tally[ORIGIN], tally[COUNT], tally[FLOOR] = reading[Y], tally[COUNT] + 1.0, _floor(reading[Y], reading)
    # The first few readings must not become the usual weights for good.
    share, recency = 1.0 / tally[LIKELIHOOD], 1.0 / minimum(tally[COUNT] + 5.0, WEIGHT_MEMORY)
    for old in before.candidates():
        new, belief, age = old.within(after), old.belief, minimum(old[NOISE_AGE] + AGEING, NOISE_MEMORY)
        belief.x[0] -= move
        C, miss, variance = old.compare(belief, 0.0, sd)
        precision = 1.0 / variance
        gain, belief = clipped(belief.P[0][0] * precision, 1.0), belief.updated(C, miss, precision)
        new.belief = Belief([flushed(mean) for mean in belief.x], belief.P)
        new[WEIGHT] = weight = old[WEIGHT] * (old[DENSITY] * share)
        new[USUAL_WEIGHT] = old[USUAL_WEIGHT] + recency * (weight - old[USUAL_WEIGHT])
        new[NOISE], new[NOISE_AGE] = maximum(old[NOISE] + (old[SQUARE] - old[NOISE]) / age, LEAST_NOISE), age
        # A filter of gain K and order m spends about this many degrees of freedom on a reading once it is smoothed.
        leverage = gain * (gain**4 + (1.0 - gain**4) * (0.5 / old.order))
        add(totals, weight * leverage, weight / new.noise)
    leverage, precision = totalled(totals)
    # What is reported has a longer memory, but never strays far from the present.
    steady = tally[STEADY_NOISE] + (1.0 / precision - tally[STEADY_NOISE]) / minimum(tally[COUNT], 4 * NOISE_MEMORY)
    tally[DOF], tally[STEADY_NOISE] = tally[DOF] + leverage, minimum(maximum(steady, 0.5 / precision), 2.0 / precision)
    _reinitialise(after)


def _reinitialise(mixture: Mixture) -> None:
    """A candidate that has fallen behind takes the belief of the best of its colour. Left alone, a wide one would need
    many bandwidths to get over a sharp turn, and could not take the lead in the calm after it."""
    best, leaders = scratch(len(EVERY_COLOUR)), scratch(len(EVERY_COLOUR), 2)
    for colour in range(len(EVERY_COLOUR)):
        best[colour], leaders[colour, 0], leaders[colour, 1] = -1.0, 0.0, 0.0
    for family in loop(mixture.count):
        colour, weights = whole(mixture.families[family, candidates.COLOUR]), mixture.cells[family + 1, WEIGHT]
        with when(over_lanes(weights[Lanes(0, WIDTH)], maximum) > best[colour]):
            for column in loop(WIDTH):
                with when(weights[column] > best[colour]):
                    best[colour], leaders[colour, 0], leaders[colour, 1] = weights[column], family, column
    for these in mixture.candidates():
        colour = whole(these.traits[candidates.COLOUR])
        leader = Candidates(mixture, whole(leaders[colour, 0]), Lanes(whole(leaders[colour, 1]), 1))
        ratio = maximum(BEHIND_NOISE, FAIR_NOISE / maximum(1.0 - leader[BELIEF + Belief.at(0, 0)], 1e-3))
        behind = (these[WEIGHT] < BEHIND_WEIGHT * best[colour]) & (these.noise > ratio * leader.noise)
        with when(over_lanes(real(behind)) > 0.0):
            these.belief = these.belief.replaced(behind, _adapted(leader, these))
            for row in (NOISE, NOISE_AGE):
                these[row] = where(behind, leader[row], these[row])


def _adapted(leader: Candidates, heirs: Candidates) -> Belief:
    """The leader's belief, with the states that its heirs have."""
    belief = leader.belief
    unknown, has = heirs.fresh(0.0, belief.P[0][0]).P, [real(heirs.order > i) for i in range(SIGNAL)] + [1.0, 1.0]

    def covariance(i: int, j: int) -> Number:
        kept = has[i] * has[j] * belief.P[i][j]
        return where(leader.order > i, kept, unknown[i][i]) if i == j < SIGNAL else kept

    return Belief([has[i] * mean for i, mean in enumerate(belief.x)], kalman.symmetric(len(belief.x), covariance))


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
