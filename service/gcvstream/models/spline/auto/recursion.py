"""The filter's recursion, in traced code: every candidate's Kalman step, and the weight that its prediction earns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import and_

from gcvstream.models.spline.auto import candidates, kalman
from gcvstream.models.spline.auto import mixture as rows
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, EVERY_COLOUR, STREAM, WIDTH
from gcvstream.models.spline.auto.kalman import SIGNAL, Belief
from gcvstream.models.spline.auto.mixture import (
    BELIEF,
    DENSITY,
    LEAST_NOISE,
    NOISE,
    NOISE_AGE,
    SQUARE,
    USUAL_WEIGHT,
    VAGUE,
    WEIGHT,
    Candidates,
    Mixture,
    add,
    sums,
    totalled,
)
from gcvstream.models.spline.auto.readings import GRAIN, INTERVAL, LARGEST_MOVE, RESOLUTION, ROUNDING, SD, T, Y
from gcvstream.numerics.functions import (
    clipped,
    exp,
    flushed,
    isnan,
    lane,
    maximum,
    minimum,
    over_lanes,
    real,
    sqrt,
    whole,
)
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import loop, scratch, when

# A reading's density is a Student's t of 5 degrees of freedom, so that no one reading decides between candidates. It is
# (1 + z²/TAIL)⁻³, with z in standard deviations.
TAIL = 4.0
# A candidate expected a reading that lies within this many standard deviations.
EXPECTED_SD = 3.0
# Within half a step of rounding, a miss's square counts this much.
WITHIN_GRAIN = 0.12
# The noise's variance is a mean over this many readings, and the usual weights over this many.
NOISE_MEMORY, WEIGHT_MEMORY = 40.0, 500.0
# A candidate has fallen behind if it has under this share of its colour's best weight, and this many times its noise.
BEHIND_WEIGHT, BEHIND_NOISE = 4e-4, 1.25
# A leader that nearly interpolates finds next to no noise, so its noise counts as at least this share of its misses'.
FAIR_NOISE = 0.2
# Beyond this variance a candidate starts afresh, since subtracting would leave under six digits. None remembers
# anything for so many intervals, and a longer step would overflow.
_LOST, _LONGEST_STEP = 1e10, 1e9


@dataclass(frozen=True)
class Leak:
    """The shares of the weight that return, in an interval, to the prior and to the usual weights. So the lead can
    change when the signal does."""

    prior: float
    usual: float


FILTERING, SMOOTHING = Leak(5e-4, 5e-3), Leak(0.01, 0.0)


def tail(square: Number) -> Number:
    """The density at this many variances from the mean, over that at the mean."""
    return (TAIL / (TAIL + minimum(1e90, square))) ** 3


class Density:
    """Of a reading's miss, given 1 / sd. No prediction is finer than a grain; and where rounding is all the noise, a
    miss within half of one counts for little."""

    def __init__(self, tally: Cells, reading: Cells) -> None:
        self._highest, self._within = 1.0 / reading[GRAIN], reading[GRAIN] ** 2 * (1 / 3)
        self._forgiven = (1.0 - WITHIN_GRAIN) * minimum(tally[rows.FLOOR] / tally[rows.STEADY_NOISE], 1.0)

    def __call__(self, miss: Number, precision: Number) -> Number:
        square = miss * miss - self._forgiven * minimum(miss * miss, self._within)
        return minimum(0.42 * precision * tail(square * precision * precision) + 1e-250, self._highest)


def predict(leak: Leak, before: Mixture, after: Mixture, reading: Cells) -> None:
    """Carry a mixture to a reading's time, and compare it with the reading if that has a value."""
    after.copy_tally(before)
    tally, present, early = after.tally, ~isnan(reading[Y]), reading[T] < before.tally[rows.TIME]
    h = minimum(maximum((reading[T] - tally[rows.TIME]) / reading[INTERVAL], 0.0), _LONGEST_STEP)
    y, restart = where(present, reading[Y] - tally[rows.ORIGIN], 0.0), early | (reading[INTERVAL] != tally[rows.UNIT])
    tally[rows.TIME], tally[rows.UNIT], tally[rows.FLOOR] = (
        reading[T],
        reading[INTERVAL],
        _floor(tally[rows.ORIGIN], reading),
    )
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

    totals, density, sd, last = sums(5), Density(tally, reading), reading[SD], tally[rows.SURPRISE]
    for these in after.candidates():
        _, miss, variance = these.compare(these.belief, y, sd)
        noise, weight = these.noise, these[WEIGHT]
        precision = 1.0 / sqrt(variance * noise)
        z, sharpness, likelihood = miss * precision, weight * precision, density(miss, precision)
        these[DENSITY], these[SQUARE] = likelihood, (miss * (precision * noise)) * z
        add(totals, weight * likelihood, sharpness * miss, sharpness, weight * z, weight * (abs(z) < EXPECTED_SD))
    tally[rows.LIKELIHOOD], misses, sharpness, tally[rows.SURPRISE], tally[rows.EXPECTING] = totalled(totals)
    tally[rows.MISS], tally[rows.MISS_SD] = misses / sharpness, 1.0 / sharpness
    agreement = clipped(tally[rows.SURPRISE], 1.0) * clipped(last, 1.0)
    tally[rows.PATTERN] += (agreement + 1e-30 - tally[rows.PATTERN]) * (0.5 / NOISE_MEMORY)


class _Steps:
    """What a step of h intervals does to each family. To work that out in a loop of its own is the quicker way."""

    def __init__(self, mixture: Mixture, h: Number) -> None:
        self._h, self._disturbances, self._moves = (
            h,
            scratch(SIGNAL + 1, SIGNAL, SIGNAL),
            scratch(len(STREAM), 5, WIDTH),
        )
        for m in range(1, SIGNAL + 1):
            for i, entries in enumerate(kalman.signal_disturbance(m, h)):
                for j in range(i, SIGNAL):
                    self._disturbances[m, i, j] = entries[j]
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
    mixture.tally[rows.LIKELIHOOD] = 1.0
    for these in mixture.candidates():
        these[DENSITY], these[SQUARE] = 1.0, these[NOISE]


def update(before: Mixture, after: Mixture, reading: Cells) -> None:
    """Take the reading that a mixture has been compared with. It becomes the origin."""
    after.copy_tally(before)
    tally, move, totals, sd = after.tally, reading[Y] - after.tally[rows.ORIGIN], sums(2), reading[SD]
    tally[rows.ORIGIN], tally[rows.COUNT], tally[rows.FLOOR] = (
        reading[Y],
        tally[rows.COUNT] + 1.0,
        _floor(reading[Y], reading),
    )
    # The first few readings must not become the usual weights for good.
    share, recency = 1.0 / tally[rows.LIKELIHOOD], 1.0 / minimum(tally[rows.COUNT] + 5.0, WEIGHT_MEMORY)
    for old in before.candidates():
        new, belief, age = old.within(after), old.belief, minimum(old[NOISE_AGE] + 1.0, NOISE_MEMORY)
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
    steady = tally[rows.STEADY_NOISE] + (1.0 / precision - tally[rows.STEADY_NOISE]) / minimum(
        tally[rows.COUNT], 4 * NOISE_MEMORY
    )
    tally[rows.DOF], tally[rows.STEADY_NOISE] = (
        tally[rows.DOF] + leverage,
        minimum(maximum(steady, 0.5 / precision), 2.0 / precision),
    )
    _reinitialise(after)


def _reinitialise(mixture: Mixture) -> None:
    """A candidate that has fallen behind takes the belief of the best of its colour. Left alone, a wide one would need
    many bandwidths to get over a sharp turn, and could not take the lead in the calm after it."""
    best, leaders = scratch(len(EVERY_COLOUR)), scratch(len(EVERY_COLOUR), 2)
    for k in range(len(EVERY_COLOUR)):
        best[k], leaders[k, 0], leaders[k, 1] = -1.0, 0.0, 0.0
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
