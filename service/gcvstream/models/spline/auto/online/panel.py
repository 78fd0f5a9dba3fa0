"""The panel: the few candidates that are smoothed, gathered from the mixture into one vector, in traced code.

So that one vector can hold them, all are given the states of the largest, and those that a candidate lacks stay zero.
"""

import math

from gcvstream.models.spline.auto.online import belief as kalman
from gcvstream.models.spline.auto.online.belief import Belief, Matrix, mean_at
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS, COLOURS
from gcvstream.models.spline.auto.online.mixture import ROW, WIDTH, Layout, Mixture, best_column, table
from gcvstream.numerics.functions import lane, maximum, real, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import Variable, loop, scratch

# Each seat goes to the weightiest candidate left that has no wider a bandwidth than this. Neighbours give nearly the
# same curve, so a few are enough. The narrow seats are for a sharp turn that comes and goes between the two ends.
WIDEST = (*[math.inf] * 5, 5.5, 1.5, 0.55)
# The seats after this many are kept for candidates that have a slope, and every derivative that is wanted.
OPEN_SEATS = 3
SEATS = Lanes(0, len(WIDEST))
NOISE_STATES = max(colour.states for colour in COLOURS)


class Panel:
    """Every attribute that is not a size has a lane for each seat. `beliefs` are those before the readings."""

    def __init__(self, before: Mixture, after: Mixture) -> None:
        layout, count = before.layout, before.count
        self.entries, self.order, self.size = layout.order, layout.top_order, layout.top_order + NOISE_STATES
        traits = [
            (family.order, family.colour.decay, family.colour.turn, family.colour.share, family.colour.widening)
            for family in layout.families
        ]
        by_family = Cells.constant([trait for row in traits for trait in row]).reshape(count, len(traits[0]))
        by_candidate = before.weight, before.noise, table(family.roughness for family in layout.families)
        sources = Cells.constant([row for f in range(count) for row in _source_rows(layout, f)])
        sources = sources.reshape(count, mean_at(self.size))

        claims = scratch(count, WIDTH)
        for f in loop(count):
            claims[f, ROW] = before.weight[f, ROW] + after.weight[f, ROW]
        barred = table([0.0 if bandwidth <= widest else -math.inf for bandwidth in BANDWIDTHS] for widest in WIDEST)
        own, shared = scratch(len(by_candidate), SEATS.width), scratch(len(traits[0]), SEATS.width)
        beliefs = scratch(mean_at(self.size), SEATS.width)
        for seat in loop(SEATS.width):
            first = where(seat < OPEN_SEATS, 0, max(layout.order - 1, 1) * len(COLOURS))
            f, column = _strongest(claims, barred[seat, ROW], first)
            claims[f, column] = -1.0
            for row, numbers in enumerate(by_candidate):
                own[row, seat] = numbers[f, column]
            for row in range(len(traits[0])):
                shared[row, seat] = by_family[f, row]
            for row in loop(mean_at(self.size)):
                source = whole(sources[f, row])
                beliefs[row, seat] = where(source > 0, before.cells[source, column], 0.0)

        self.beliefs = beliefs[SEATS]
        self.weight, self.noise, self.roughness = (own[row, SEATS] for row in range(3))
        self.orders, self.decay, self.turn, self.share, self.widening = (shared[row, SEATS] for row in range(5))

    def dynamics(self, h: Number, interval: Number, re: Number, im: Number) -> tuple[Matrix, Matrix]:
        """A and Q over a step, given the pole of each seat's noise."""
        Q: Matrix = [[0.0] * self.order for _ in range(self.order)]
        for m in range(1, self.order + 1):
            q = where(self.orders == m, self.roughness, 0.0)
            for i, row in enumerate(kalman.spline_disturbance(m, h, interval)):
                Q[i][:m] = [total + q * entry for total, entry in zip(Q[i], row, strict=False)]
        colour_A, colour_Q = kalman.colour_dynamics(NOISE_STATES, re, im, self.share)
        A = kalman.spline_transition(self.order, h * interval)
        return kalman.block_diagonal(A, colour_A), kalman.block_diagonal(Q, colour_Q)

    def afresh(self, c: Number, interval: Number) -> Belief:
        vague = kalman.vague_derivatives(self.order, interval)
        owned = [where(self.orders > i, variance, 0.0) for i, variance in enumerate(vague, 1)]
        return kalman.afresh(self.order, self.size, c, self.share, owned)


def _source_rows(layout: Layout, f: int) -> list[int]:
    """For each number of a seat's belief, the row of the mixture that holds it for this family, or 0 if none does."""
    family = layout.families[f]
    m, states, first = family.order, family.colour.states, layout.starts[f]
    own = [*range(m), *[None] * (layout.top_order - m), *range(m, m + states), *[None] * (NOISE_STATES - states)]
    x = [0 if i is None else first + mean_at(i) for i in own]
    P = [[0 if i is None or j is None else first + kalman.covariance_at(i, j) for j in own] for i in own]
    return Belief(layout.top_order, x, P).numbers()


def _strongest(claims: Cells, barred: Number, first: Index) -> tuple[Index, Index]:
    """The family, from `first` on, and the column of the largest claim."""
    largest, family = Variable(-math.inf, WIDTH), Variable(0.0, WIDTH)
    for f in loop(first, claims.shape[0]):
        family.value = where(claims[f, ROW] > largest.value, real(f), family.value)
        largest.value = maximum(largest.value, claims[f, ROW])
    column = best_column(largest.value + barred)
    return whole(lane(family.value, column)), column
