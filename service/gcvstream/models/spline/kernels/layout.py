"""Where a spline bank's numbers lie. The rows are part of the stored format.

The filters are an array of shape (blocks, rows, LANES): a column is one γ, and a row one of its numbers. With the
number of lanes fixed, every row lies at a constant offset. A block has the rows of the filter for white noise, and
then those for each correlation, if any.
"""

from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any, NamedTuple

from gcvstream.models.spline.kernels.step import Belief
from gcvstream.numerics.dual import Dual

LANES = 32

# The correlations over one usual interval. From one to the next, the noise's memory grows by about two.
RHO = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98)


@dataclass(frozen=True)
class Rows:
    """The rows of one filter. The derivative of each factor is in the row after it.

    `S` holds S / γ, `quadratic` Σ v²/s, and the next two Π s. The likelihood needs neither S nor the derivatives of
    the means, so filters for correlated noise keep none, and they are never computed.
    """

    order: int
    gamma: int
    r: int
    S: int | None
    quadratic: int
    mantissa: int
    exponent: int
    z: list[int]
    R: list[list[int]]
    D: list[int]
    count: int

    def belief(self, column: Any) -> Belief:
        """Without its derivatives."""
        R = [[column[row] for row in rows] for rows in self.R]
        return Belief(self.order, R, [column[row] for row in self.D], [column[row] for row in self.z])

    def load(self, column: Any) -> Belief:
        def dual(row: int) -> Dual:
            return Dual(column[row], column[row + 1])

        z = [Dual(column[row]) if self.S is None else dual(row) for row in self.z]
        return Belief(self.order, [list(map(dual, rows)) for rows in self.R], list(map(dual, self.D)), z)

    def store(self, column: Any, belief: Belief) -> None:
        rows = Belief(self.order, self.R, self.D, self.z).numbers()
        for row, number in zip(rows, belief.numbers(), strict=True):
            dual = Dual(0.0) + number
            column[row] = dual.value
            if self.S is not None or row not in self.z:
                column[row + 1] = dual.slope


@cache
def white_rows(m: int) -> Rows:
    pairs = count(6, 2)
    z = [next(pairs) for _ in range(m)]
    triangle = [[next(pairs) for _ in range(i + 1)] for i in range(m)]
    return Rows(m, 0, 1, 2, 3, 4, 5, z, [row[:-1] for row in triangle], [row[-1] for row in triangle], next(pairs))


@cache
def correlated_rows(m: int) -> Rows:
    """After the sums come the noise's mean and variance, then each z_i with its equation's coefficient of the noise."""
    means, pairs = range(8, 8 + 3 * m, 3), count(8 + 3 * m, 2)
    triangle = [[6], *([mean + 1, *(next(pairs) for _ in range(i + 1))] for i, mean in enumerate(means))]
    R, D = [row[:-1] for row in triangle], [row[-1] for row in triangle]
    return Rows(m, 0, 1, None, 2, 3, 4, [5, *means], R, D, next(pairs))


class Form(NamedTuple):
    """What a bank's kernels are compiled for."""

    order: int
    likelihood: bool = False
    correlated: bool = False

    @property
    def candidates(self) -> int:
        return len(RHO) if self.correlated else 1

    def first_row(self, candidate: Any) -> Any:
        """Of a candidate after the first."""
        return white_rows(self.order).count + (candidate - 1) * correlated_rows(self.order).count

    @property
    def rows(self) -> int:
        """Of a whole block."""
        return int(self.first_row(self.candidates))
