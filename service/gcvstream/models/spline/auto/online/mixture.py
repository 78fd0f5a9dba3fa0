"""The mixture: every candidate's belief, weight and noise variance, in one array with a column for each bandwidth.

| Rows | Hold |
| --- | --- |
| 1 | The tally, which all candidates share |
| 1 | The record of past trials |
| one a family | Weights, which sum to 1 |
| one a family | Noise variances |
| one a family | Shortfalls: how far recent misses have fallen short of those variances |
| 2 to 27 a family | Beliefs, as `Belief.numbers` lists them |

A kernel works on a copy with three more rows a family, for what each candidate makes of the reading in hand.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, groupby

import numpy as np

from gcvstream.models.spline.auto.online.belief import Belief, mean_at
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS, COLOURS, families
from gcvstream.numerics.functions import maximum, over_lanes, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, where
from gcvstream.numerics.tracing import loop

WIDTH = len(BANDWIDTHS)
ROW = Lanes(0, WIDTH)
"""A whole row as one vector."""

TALLY, RECORD, FIRST_WEIGHT = range(3)
# The tally: the time of the beliefs; the last reading taken, from which values are measured; the usual interval; the
# least noise variance that the readings allow; the degrees of freedom spent; counts of the readings taken, the outliers
# and the jumps; the readings since the noise variances were last set outright; and the length of the present lull, with
# the square of its largest move.
TIME, ORIGIN, INTERVAL, FLOOR, DOF, COUNT, OUTLIERS, JUMPS, NOISE_AGE, LULL, LULL_SQUARE = range(11)


class Layout:
    """The rows of the mixture for a `state` of `order` entries."""

    def __init__(self, order: int) -> None:
        self.order, self.families = order, families(order)
        count = len(self.families)
        self.top_order = self.families[-1].order
        self.weights = slice(FIRST_WEIGHT, FIRST_WEIGHT + count)
        self.noises = slice(self.weights.stop, self.weights.stop + count)
        self.shortfalls = slice(self.noises.stop, self.noises.stop + count)
        sizes = (mean_at(family.order + family.colour.states) for family in self.families)
        self.starts = list(accumulate(sizes, initial=self.shortfalls.stop))
        """The first row of each family's belief, and then the row after the last."""
        self.rows = self.starts[-1]
        self.working_rows = self.rows + 3 * count
        priors = np.array([family.priors for family in self.families])
        self.priors = priors / priors.sum()


layout_for = cache(Layout)


def table(rows: Iterable[Iterable[float]]) -> Cells:
    """A constant of the kernel with a column for each bandwidth."""
    numbers = [number for row in rows for number in row]
    return Cells.constant(numbers).reshape(len(numbers) // WIDTH, WIDTH)


def best_column(row: Number) -> Index:
    """Where a row is largest; of equal places, the last."""
    columns = Cells.constant(range(WIDTH))[ROW]
    return whole(over_lanes(where(row == over_lanes(row, maximum), columns, 0.0), maximum))


@dataclass(frozen=True)
class Member:
    """A family in traced code. Its shape is known when the code is written, and its indices when it runs."""

    order: int
    noise_states: int
    share: float
    index: Index
    colour: Index
    rows: Cells

    def belief(self, lanes: Lanes) -> Belief:
        return Belief.read(self.order, self.order + self.noise_states, lambda row: self.rows[row, lanes])

    def keep(self, lanes: Lanes, belief: Belief) -> None:
        for row, number in enumerate(belief.numbers()):
            self.rows[row, lanes] = number


class Mixture:
    """A mixture in traced code. `v` is each candidate's miss, `s` its variance in units of the noise's, and `z2` its
    square in standard deviations."""

    def __init__(self, layout: Layout, cells: Cells) -> None:
        self.layout, self.count = layout, len(layout.families)
        self.cells = cells = cells.reshape(layout.working_rows, WIDTH)
        self.tally, self.record = cells[TALLY], cells[RECORD]
        self.weight, self.noise = cells.after(layout.weights.start), cells.after(layout.noises.start)
        self.shortfall = cells.after(layout.shortfalls.start)
        self.v, self.s, self.z2 = (cells.after(layout.rows + k * self.count) for k in range(3))

    def start(self, family: Index) -> Index:
        """The first row of a family's belief."""
        return whole(Cells.constant(self.layout.starts)[family])

    def members(self) -> Iterator[Member]:
        """A loop over the families, whose body is written once for each shape of belief."""
        listed = self.layout.families
        for (order, states), run in groupby(range(self.count), lambda f: (listed[f].order, listed[f].colour.states)):
            first, *others = run
            colour = listed[first].colour
            for k in loop(1 + len(others)):
                rows = self.cells.after(self.layout.starts[first] + k * mean_at(order + states))
                yield Member(order, states, colour.share, first + k, COLOURS.index(colour) + k, rows)

    def copy_from(self, other: Mixture) -> None:
        for row in loop(self.layout.working_rows):
            self.cells[row, ROW] = other.cells[row, ROW]
