"""Arithmetic on a whole grid of γ at once, for filters whose size is not known when they are compiled.

A sheet has shape (rows, 2, lanes). A row is one number of every filter: its values, then their derivatives with
respect to log γ. Each function here is one operation on rows and one loop over vectors, so a recursion written with
them is compiled once for any number of states.
"""

from collections.abc import Iterator

from gcvstream.numerics.dual import Dual
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Real, Whole, where
from gcvstream.numerics.tracing import across, traced, when

# A variance below this has decayed to nothing, and its reciprocal would overflow.
VANISHED = 1e-290


class Column:
    """A vector of a sheet's filters, whose entries are duals."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells

    def __getitem__(self, row: Index) -> Dual:
        return Dual(self._cells[row, 0], self._cells[row, 1])

    def __setitem__(self, row: Index, number: Dual) -> None:
        self._cells[row, 0], self._cells[row, 1] = number.value, number.slope


def columns(X: Cells) -> Iterator[Column]:
    """A loop over all of a sheet's filters."""
    for lanes in across(X.shape[2]):
        yield Column(X[lanes])


@traced
def fill(X: Cells, to: Whole, constant: Real) -> None:
    for x in columns(X):
        x[to] = Dual(constant)


@traced
def scale(X: Cells, to: Whole, constant: Real, a: Whole) -> None:
    for x in columns(X):
        x[to] = constant * x[a]


@traced
def add(X: Cells, to: Whole, constant: Real, a: Whole) -> None:
    # Most models' matrices are mostly zeros, which cost nothing.
    with when(constant != 0.0):
        for x in columns(X):
            x[to] += constant * x[a]


@traced
def add_product(X: Cells, to: Whole, sign: Real, a: Whole, b: Whole) -> None:
    for x in columns(X):
        x[to] += sign * (x[a] * x[b])


@traced
def divide(X: Cells, to: Whole, a: Whole, variance: Whole) -> None:
    for x in columns(X):
        x[to] = quotient(x[a], x[variance])


def quotient(a: Dual, variance: Dual) -> Dual:
    """a / variance, or 0 where the variance has vanished."""
    plain, vanished = a / variance, variance.value < VANISHED
    return Dual(where(vanished, 0.0, plain.value), where(vanished, 0.0, plain.slope))
