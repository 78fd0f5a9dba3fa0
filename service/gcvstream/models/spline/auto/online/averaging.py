"""One reading through every candidate, in traced code: `expect` it, `compare` it, then `accept` it.

A candidate's weight is multiplied by the density that it gave the reading, as Bayes's rule has it. Between readings a
little weight leaks back to the prior, so that any candidate can take the lead when the signal or the noise changes.
"""

import math

from gcvstream.models.spline.auto.online import belief as kalman
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS, COLOURS
from gcvstream.models.spline.auto.online.intake import Reading
from gcvstream.models.spline.auto.online.likelihood import (
    LARGEST_SQUARE,
    NOISE_MEMORY,
    density,
    learned_noise,
    miss_variance,
    noise_floor,
    tail_variance,
)
from gcvstream.models.spline.auto.online.mixture import (
    COUNT,
    DOF,
    FLOOR,
    INTERVAL,
    LULL,
    LULL_SQUARE,
    NOISE_AGE,
    ORIGIN,
    ROW,
    TIME,
    WIDTH,
    Mixture,
    best_column,
    table,
)
from gcvstream.numerics.arrays import padded
from gcvstream.numerics.functions import maximum, minimum, over_lanes, real, sqrt
from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, across, loop, scratch, when

# The share of its weight that a candidate gives up at each reading to the other bandwidths of its family: roughness is
# expected to change every few thousand readings.
BANDWIDTH_LEAK = 5e-4
# A bandwidth above this leaks less in proportion, or it could never gather the evidence that it needs.
PATIENT_BANDWIDTH = 100.0
# The share that goes back to the prior over families. It keeps those that predict nearly alike in the average.
FAMILY_LEAK = 4e-3
# A candidate that misses by this many variances takes over the belief of its family's leader. A wide one would
# otherwise need many bandwidths to recover from a sharp turn.
ASTRAY = 50.0

# A noise variance that was set outright, from a few readings, counts as this many in the mean that follows.
START_WORTH = 3.0
# A candidate's shortfall is the mean of 1 - z² over this many readings. Its fourth power is added to the rate at which
# its noise variance moves: next to nothing by chance, but nearly all once the noise has fallen severalfold.
SHORTFALL_MEMORY = 12.0
# Some of the old variance always stays, so that one exact reading cannot make it zero.
FASTEST_RATE = 0.9
# When this many readings in a row each move by less than this share of the expected miss, what came before was garbage.
# All candidates then start afresh, since to forget 1e38 by degrees would take hundreds of readings.
LULL_LENGTH, LULL_SHARE = 5, 1e-3

# Shares stop here, clear of subnormal numbers.
_LEAST_SHARE = 1e-30


def miss_variances(mixture: Mixture, lanes: Lanes) -> Number:
    """Of the candidates in these lanes, which are counted on through all families."""
    shares = table([family.colour.share] * WIDTH for family in mixture.layout.families)
    return miss_variance(mixture.s[0, lanes], mixture.noise[0, lanes], mixture.tally[FLOOR], shares[0, lanes])


def expect(mixture: Mixture, reading: Reading) -> None:
    """Carry the mixture to a reading's time. To do so again changes nothing."""
    tally = mixture.tally
    h = kalman.elapsed(reading.t, tally[TIME], reading.interval)
    tally[TIME], tally[INTERVAL] = reading.t, reading.interval
    tally[FLOOR] = noise_floor(reading.resolution, tally[ORIGIN])
    with when(h > 0.0):
        _leak(mixture)
        _predict(mixture, h, reading.interval)


def _leak(mixture: Mixture) -> None:
    """Weight that moves to another bandwidth brings its noise variance along: the roughness changed, not the noise."""
    priors = mixture.layout.priors
    leak = Cells.constant([BANDWIDTH_LEAK / (1 + bandwidth / PATIENT_BANDWIDTH) for bandwidth in BANDWIDTHS])[ROW]
    within, family_priors = table(row / row.sum() for row in priors), Cells.constant(priors.sum(axis=1).tolist())
    for f in loop(mixture.count):
        weight, noise = mixture.weight[f, ROW], mixture.noise[f, ROW]
        leaving = weight * leak
        total, moved = over_lanes(weight), over_lanes(leaving)
        arriving = moved * within[f, ROW]
        weight = weight - leaving + arriving
        brought = over_lanes(leaving * noise) / moved
        # A candidate without a prior has no weight, and gets none.
        newcomers = arriving / maximum(weight, _LEAST_SHARE * moved)
        mixture.noise[f, ROW] = (1.0 - newcomers) * noise + newcomers * brought
        mixture.weight[f, ROW] = weight * (1.0 - FAMILY_LEAK + FAMILY_LEAK * family_priors[f] / total)


def _predict(mixture: Mixture, h: Number, interval: Number) -> None:
    spare = [0.0] * (padded(len(COLOURS)) - len(COLOURS))
    colours, poles = Lanes(0, padded(len(COLOURS))), scratch(2, padded(len(COLOURS)))
    decay = Cells.constant([colour.decay for colour in COLOURS] + spare)[colours]
    turn = Cells.constant([colour.turn for colour in COLOURS] + spare)[colours]
    poles[0, colours], poles[1, colours] = kalman.colour_pole(decay, turn, h)
    roughness = table(family.roughness for family in mixture.layout.families)
    orders = range(1, mixture.layout.top_order + 1)
    splines = {
        m: (kalman.spline_transition(m, h * interval), kalman.spline_disturbance(m, h, interval)) for m in orders
    }
    for member in mixture.members():
        A, Q = splines[member.order]
        pole = poles[0, member.colour], poles[1, member.colour]
        colour_A, colour_Q = kalman.colour_dynamics(member.noise_states, *pole, member.share)
        for lanes in across(WIDTH):
            q = roughness[member.index, lanes]
            both_Q = kalman.block_diagonal([[q * entry for entry in row] for row in Q], colour_Q)
            member.keep(lanes, kalman.predict(member.belief(lanes), kalman.block_diagonal(A, colour_A), both_Q))


def compare(mixture: Mixture, reading: Reading) -> None:
    """Find each candidate's v and s."""
    y = reading.y - mixture.tally[ORIGIN]
    for member in mixture.members():
        for lanes in across(WIDTH):
            v, s = kalman.innovation(member.belief(lanes), y, reading.sd, member.share)
            mixture.v[member.index, lanes], mixture.s[member.index, lanes] = v, s


def accept(mixture: Mixture, reading: Reading, telling: Number) -> Number:
    """Take in a reading that has been compared, and return the density that the mixture gave it.

    A reading that is not `telling` corrects the beliefs, but says nothing of the weights or the noise.
    """
    total = _weigh(mixture, telling)
    priors = table(mixture.layout.priors)
    for f in loop(mixture.count):
        mixture.weight[f, ROW] = maximum(mixture.weight[f, ROW] * (1.0 / total), _LEAST_SHARE * priors[f, ROW])
    _correct(mixture, reading, _lull_ends(mixture, reading, where(telling, total, math.inf)))
    for f in loop(mixture.count):
        _recall_strays(mixture, f)
    mixture.tally[ORIGIN], mixture.tally[COUNT] = reading.y, mixture.tally[COUNT] + 1.0
    return total


def _weigh(mixture: Mixture, telling: Number) -> Number:
    """Multiply the weights by the densities, and return their sum. Each candidate also learns its noise."""
    tally, floor = mixture.tally, mixture.tally[FLOOR]
    usual_rate = 1.0 / minimum(tally[NOISE_AGE] + 1.0 + START_WORTH, NOISE_MEMORY)
    tally[NOISE_AGE] += telling
    handicaps = table([family.handicap] * WIDTH for family in mixture.layout.families)
    total, counted = Variable(0.0, vector_width()), real(telling)
    for lanes in across(mixture.count * WIDTH):
        noise, shortfall = mixture.noise[0, lanes], mixture.shortfall[0, lanes]
        p, z2 = density(mixture.v[0, lanes], miss_variances(mixture, lanes), floor)
        weight = mixture.weight[0, lanes] * where(telling, p * handicaps[0, lanes], 1.0)
        mixture.weight[0, lanes], mixture.z2[0, lanes] = weight, z2
        total.value += weight
        rate = minimum(usual_rate + maximum(shortfall, 0.0) ** 4, FASTEST_RATE)
        mixture.noise[0, lanes] = learned_noise(noise, floor, z2, counted * rate)
        # A variance cannot fall short by more than it lies above the floor.
        square = maximum(minimum(z2, LARGEST_SQUARE), floor / maximum(noise, floor))
        shortfall += counted / SHORTFALL_MEMORY * (1.0 - square - shortfall)
        mixture.shortfall[0, lanes] = where(abs(shortfall) < _LEAST_SHARE, 0.0, shortfall)
    return over_lanes(total.value)


def _lull_ends(mixture: Mixture, reading: Reading, total: Number) -> Number:
    """Whether this reading, of this density, completes a lull. If so, the lull's moves set the noise variances."""
    tally = mixture.tally
    square = maximum((reading.y - tally[ORIGIN]) ** 2, noise_floor(reading.resolution, reading.y))
    # A density is about one over the expected miss, or less.
    quiet = sqrt(square) * total < LULL_SHARE
    length = where(quiet, tally[LULL] + 1.0, 0.0)
    tally[LULL_SQUARE] = where(length > 1.0, maximum(tally[LULL_SQUARE], square), square)
    tally[LULL] = where(length == LULL_LENGTH, 0.0, length)
    with when(length == LULL_LENGTH):
        tally[NOISE_AGE] = 0.0
        for f in loop(mixture.count):
            mixture.noise[f, ROW] = tally[LULL_SQUARE]
    return length == LULL_LENGTH


def _correct(mixture: Mixture, reading: Reading, all_lost: Number) -> None:
    y, c = reading.y - mixture.tally[ORIGIN], reading.sd
    vague = kalman.vague_derivatives(mixture.layout.top_order, reading.interval)
    gains, orders = Variable(0.0, vector_width()), Variable(0.0, vector_width())
    for member in mixture.members():
        f, m = member.index, member.order
        fresh = kalman.afresh(m, m + member.noise_states, c, member.share, vague[: m - 1])
        for lanes in across(WIDTH):
            belief = member.belief(lanes)
            s = mixture.s[f, lanes] + tail_variance(mixture.z2[f, lanes], c, member.share)
            corrected, k = kalman.correct(belief, y, c, mixture.v[f, lanes], s)
            member.keep(lanes, corrected.replaced((belief.P[0][0] > kalman.LOST) | all_lost, fresh))
            gains.value += mixture.weight[f, lanes] * k[0]
            orders.value += mixture.weight[f, lanes] * m
    # Once its neighbours have come, a reading's share in its own fit falls from k to about k / (k + 2m (1 - k)).
    gain = minimum(maximum(over_lanes(gains.value), 0.0), 1.0)
    mixture.tally[DOF] += gain / (gain + 2.0 * over_lanes(orders.value) * (1.0 - gain))


def _recall_strays(mixture: Mixture, f: Index) -> None:
    z2 = mixture.z2[f, ROW]
    with when(over_lanes(z2, maximum) > ASTRAY):
        leader = best_column(mixture.weight[f, ROW])
        for row in loop(mixture.start(f), mixture.start(f + 1)):
            mixture.cells[row, ROW] = where(z2 > ASTRAY, mixture.cells[row, leader], mixture.cells[row, ROW])
