"""One Kalman step of any state-space model, in factored form, with an exact diffuse start.

A belief is x + B δ + error, where nothing is known of δ and the error has covariance P = U D Uᵀ, with U unit
upper triangular. D is only ever built from sums of squares, so no variance can turn negative, and neither A, Q
nor P is ever inverted. x, U and D are rows of a sheet (see `sheet`), whose derivatives are the paper's ζ and Σ.
B does not depend on γ: it is an m × m matrix, whose columns turn to zero as the samples fix them.
"""

from __future__ import annotations

import math

from gcvstream.models.state_space.kernels.sheet import add, add_product, columns, divide, fill, quotient, scale
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import piece
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Number, Truth, Whole, where
from gcvstream.numerics.tracing import Variable, loop, traced, when

# A sum this much smaller than its terms is zero but for rounding. Judging each entry of B against its own terms
# makes the count of diffuse updates free of the states' units.
CANCELLED = 1e-11

# Rows of a sheet: γ, the sums Σ log s and Σ v²/s (the first one's value only for the likelihood), and the latest s.
# Then come x, the latest gain k, and the factors. That much is a belief; the rows after it are room to work in.
GAMMA, LOG_DET, QUADRATIC, S, MEAN = range(5)
# The first rows of that room: the variance of a measurement's noise, its innovation, and two to spare.
NOISE, INNOVATION, _A, _B, _VECTORS = range(5)


@traced
def gain_row(m: Index, i: Index) -> Index:
    return MEAN + m + i


@traced
def factor_row(m: Index, i: Index, j: Index) -> Index:
    """The row of U_ij (for i < j) or D_j (for i = j)."""
    return MEAN + 2 * m + j * (j + 1) // 2 + i


@traced
def room(m: Index) -> Index:
    """The first row after the belief."""
    return factor_row(m, 0, m)


def working_rows(m: int) -> int:
    """How much room the steps need."""
    return _VECTORS + 2 * m * (m + 2)


@traced
def flushed(total: Number, terms: Number) -> Number:
    """A sum, or zero if it has cancelled. `terms` is the sum of its terms' sizes."""
    return where(abs(total) < CANCELLED * terms, 0.0, total)


@traced
def reach(c: Cells, B: Cells, j: Whole) -> Number:
    """c times column j of B."""
    total, terms = Variable(0.0), Variable(0.0)
    for i in loop(c.shape[0]):
        total.value += c[i] * B[i, j]
        terms.value += abs(c[i] * B[i, j])
    return flushed(total.value, terms.value)


@piece
def is_zero(B: Array) -> bool:
    for i in range(B.shape[0]):
        for j in range(B.shape[1]):
            if B[i, j] != 0.0:
                return False
    return True


@piece
def stands_still(A: Array, root: Array) -> bool:
    """Whether A = I and Q = 0, as in a regression."""
    for i in range(len(A)):
        for j in range(len(A)):
            if A[i, j] != (i == j) or root[i, j] != 0.0:
                return False
    return True


@traced
def move_mean(X: Cells, A: Cells) -> None:
    """x = A x"""
    m = A.shape[0]
    old = room(m) + _VECTORS
    for i in loop(m):
        scale(X, old + i, 1.0, MEAN + i)
    for i in loop(m):
        scale(X, MEAN + i, A[i, 0], old)
        for j in loop(1, m):
            add(X, MEAN + i, A[i, j], old + j)


@traced
def move_factors(X: Cells, A: Cells, root: Cells, noisy: Truth | bool) -> None:
    """P = A P Aᵀ + root rootᵀ, the second term times the row NOISE if `noisy`.

    Thornton's method: the rows of W = [A U, root] are made orthogonal under the weights [D, 1], last row first.
    """
    m = A.shape[0]
    weights = room(m) + _VECTORS
    weighted, W, width = weights + 2 * m, weights + 4 * m, Variable(m)
    for j in loop(m):
        scale(X, weights + j, 1.0, factor_row(m, j, j))
        for i in loop(m):
            fill(X, W + 2 * m * i + j, A[i, j])
            for k in loop(j):
                add(X, W + 2 * m * i + j, A[i, k], factor_row(m, k, j))
    for j in loop(m):
        used = Variable(False)
        for i in loop(m):
            used.value |= root[i, j] != 0.0
        with when(used.value):
            fill(X, weights + width.value, 1.0)
            with when(noisy):
                scale(X, weights + width.value, 1.0, room(m) + NOISE)
            for i in loop(m):
                fill(X, W + 2 * m * i + width.value, root[i, j])
            width.value += 1

    product = room(m) + _A
    for j in loop(m - 1, -1, -1):
        D, pivot = factor_row(m, j, j), W + 2 * m * j
        fill(X, D, 0.0)
        for k in loop(width.value):
            for x in columns(X):
                x[weighted + k] = x[weights + k] * x[pivot + k]
                x[D] += x[weighted + k] * x[pivot + k]
        for i in loop(j):
            U, row = factor_row(m, i, j), W + 2 * m * i
            fill(X, product, 0.0)
            for k in loop(width.value):
                add_product(X, product, 1.0, weighted + k, row + k)
            divide(X, U, product, D)
            for k in loop(width.value):
                add_product(X, row + k, -1.0, U, pivot + k)


@traced
def predict(X: Cells, A: Cells, root: Cells) -> None:
    """x = A x + root · white noise."""
    move_mean(X, A)
    move_factors(X, A, root, False)


@piece
def move_diffuse(B: Array, A: Array, column: Array) -> None:
    """B = A B, by way of a spare column."""
    for j in range(len(A)):
        for i in range(len(A)):
            column[i] = reach(A[i], B, j)
        for i in range(len(A)):
            B[i, j] = column[i]


@traced
def innovate(X: Cells, c: Cells, y: Number) -> None:
    """v = y - c x"""
    v = room(c.shape[0]) + INNOVATION
    fill(X, v, y)
    for i in loop(c.shape[0]):
        add(X, v, -c[i], MEAN + i)


@traced
def correct(X: Cells, m: Whole) -> None:
    """x += k v"""
    for i in loop(m):
        add_product(X, MEAN + i, 1.0, gain_row(m, i), room(m) + INNOVATION)


@traced
def project(X: Cells, to: Whole, c: Cells, j: Whole) -> None:
    """to = c times column j of U."""
    fill(X, to, c[j])
    for i in loop(j):
        add(X, to, c[i], factor_row(c.shape[0], i, j))


@traced
def _narrow(X: Cells, c: Cells) -> None:
    """Bierman's update of U and D by one measurement, which also leaves s and k."""
    m = c.shape[0]
    f, ratio, Pc = room(m) + _A, room(m) + _B, room(m) + _VECTORS
    scale(X, S, 1.0, room(m) + NOISE)
    for j in loop(m):
        D = factor_row(m, j, j)
        project(X, f, c, j)
        for x in columns(X):
            before = x[S]
            x[Pc + j] = x[D] * x[f]
            x[S] += x[Pc + j] * x[f]
            x[D] *= quotient(before, x[S])
            x[ratio] = quotient(x[f], before)
        for i in loop(j):
            U = factor_row(m, i, j)
            for x in columns(X):
                x[U], x[Pc + i] = x[U] - x[ratio] * x[Pc + i], x[Pc + i] + x[U] * x[Pc + j]
    for i in loop(m):
        divide(X, gain_row(m, i), Pc + i, S)


@piece
def _gather(B: Array, c: Array) -> tuple[int, float]:
    """Rotate the columns of B until c sees one at most. Returns that one, or -1, and c times it."""
    seen, length = -1, 0.0
    for j in range(len(c)):
        f = reach(c, B, j)
        if f != 0.0 and seen < 0:
            seen, length = j, f
        elif f != 0.0:
            both = math.hypot(length, f)
            cos, sin, length = length / both, f / both, both
            for i in range(len(c)):
                a, b = B[i, seen], B[i, j]
                B[i, seen] = flushed(cos * a + sin * b, abs(cos * a) + abs(sin * b))
                B[i, j] = flushed(cos * b - sin * a, abs(cos * b) + abs(sin * a))
    return seen, length


@piece
def measure(X: Array, B: Array, c: Array, y: float, spare: Array) -> float:
    """Take in y = c x + noise, of the variance in the row NOISE.

    Returns 0 after an ordinary update, and the root of c B Bᵀ cᵀ after one that fixed a diffuse direction.
    """
    m = len(c)
    innovate(X, c, y)
    seen, length = _gather(B, c)
    if seen < 0:
        _narrow(X, c)
    else:
        # The gain is k = B Bᵀ cᵀ / (c B Bᵀ cᵀ) at every γ, and P = L P Lᵀ + noise k kᵀ with L = I - k c.
        L, root = spare[0], spare[1]
        for i in range(m):
            k, B[i, seen] = B[i, seen] / length, 0.0
            fill(X, gain_row(m, i), k)
            for j in range(m):
                L[i, j] = flushed((i == j) - k * c[j], 1.0 * (i == j))
                root[i, j] = k if j == 0 else 0.0
        move_factors(X, L, root, True)
    correct(X, m)
    return abs(length)
