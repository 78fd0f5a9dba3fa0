"""One Kalman step of any state-space model, in factored form, with an exact diffuse start.

A belief is x + B δ + error, where nothing is known of δ and the error has covariance P = U D Uᵀ, with U unit
upper triangular. D is only ever built from sums of squares, so no variance can turn negative, and neither A, Q
nor P is ever inverted. x, U and D are rows of a sheet (see `sheet`), whose derivatives are the paper's ζ and Σ.
B does not depend on γ: it is an m × m matrix, whose columns turn to zero as the samples fix them.
"""

import math

from gcvstream.models.state_space.kernels.sheet import add, add_product, divide, fill, multiply, scale
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import piece

# A sum this much smaller than its terms is zero but for rounding. Judging each entry of B against its own terms
# makes the count of diffuse updates free of the states' units.
CANCELLED = 1e-11

# Rows of a sheet: γ, the sums Σ log s and Σ v²/s (the first one's value only for the likelihood), and the latest s.
# Then come x, the latest gain k, and the factors. That much is a belief; the rows after it are room to work in.
GAMMA, LOG_DET, QUADRATIC, S, MEAN = range(5)
# The first rows of that room: the variance of a measurement's noise, its innovation, and three to spare.
NOISE, INNOVATION, _A, _B, _C, _VECTORS = range(6)


@piece
def gain_row(m: int, i: int) -> int:
    return MEAN + m + i


@piece
def factor_row(m: int, i: int, j: int) -> int:
    """The row of U_ij (for i < j) or D_j (for i = j)."""
    return MEAN + 2 * m + j * (j + 1) // 2 + i


@piece
def room(m: int) -> int:
    """The first row after the belief."""
    return factor_row(m, 0, m)


def working_rows(m: int) -> int:
    """How much room the steps need."""
    return _VECTORS + 2 * m * (m + 2)


@piece
def flushed(total: float, terms: float) -> float:
    """A sum, or zero if it has cancelled. `terms` is the sum of its terms' sizes."""
    return 0.0 if abs(total) < CANCELLED * terms else total


@piece
def reach(c: Array, B: Array, j: int) -> float:
    """c times column j of B."""
    total = terms = 0.0
    for i in range(len(c)):
        total += c[i] * B[i, j]
        terms += abs(c[i] * B[i, j])
    return flushed(total, terms)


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


@piece
def move_mean(X: Array, A: Array) -> None:
    """x = A x"""
    m = len(A)
    old = room(m) + _VECTORS
    for i in range(m):
        scale(X, old + i, 1.0, MEAN + i)
    for i in range(m):
        scale(X, MEAN + i, A[i, 0], old)
        for j in range(1, m):
            add(X, MEAN + i, A[i, j], old + j)


@piece
def move_factors(X: Array, A: Array, root: Array, noisy: bool) -> None:
    """P = A P Aᵀ + root rootᵀ, the second term times the row NOISE if `noisy`.

    Thornton's method: the rows of W = [A U, root] are made orthogonal under the weights [D, 1], last row first.
    """
    m = len(A)
    weights = room(m) + _VECTORS
    weighted, W, width = weights + 2 * m, weights + 4 * m, m
    for j in range(m):
        scale(X, weights + j, 1.0, factor_row(m, j, j))
        for i in range(m):
            fill(X, W + 2 * m * i + j, A[i, j])
            for k in range(j):
                add(X, W + 2 * m * i + j, A[i, k], factor_row(m, k, j))
    for j in range(m):
        if not is_zero(root[:, j : j + 1]):
            if noisy:
                scale(X, weights + width, 1.0, room(m) + NOISE)
            else:
                fill(X, weights + width, 1.0)
            for i in range(m):
                fill(X, W + 2 * m * i + width, root[i, j])
            width += 1

    product = room(m) + _A
    for j in range(m - 1, -1, -1):
        D, pivot = factor_row(m, j, j), W + 2 * m * j
        fill(X, D, 0.0)
        for k in range(width):
            multiply(X, weighted + k, weights + k, pivot + k)
            add_product(X, D, 1.0, weighted + k, pivot + k)
        for i in range(j):
            U, row = factor_row(m, i, j), W + 2 * m * i
            fill(X, product, 0.0)
            for k in range(width):
                add_product(X, product, 1.0, weighted + k, row + k)
            divide(X, U, product, D)
            for k in range(width):
                add_product(X, row + k, -1.0, U, pivot + k)


@piece
def predict(X: Array, B: Array, A: Array, root: Array, spare: Array) -> None:
    """x = A x + root · white noise. `spare` is room for two m × m matrices."""
    move_mean(X, A)
    move_factors(X, A, root, len(A) < 0)
    if not is_zero(B):
        column = spare[0, 0]
        for j in range(len(A)):
            for i in range(len(A)):
                column[i] = reach(A[i], B, j)
            for i in range(len(A)):
                B[i, j] = column[i]


@piece
def innovate(X: Array, c: Array, y: float) -> None:
    """v = y - c x"""
    v = room(len(c)) + INNOVATION
    fill(X, v, y)
    for i in range(len(c)):
        add(X, v, -c[i], MEAN + i)


@piece
def correct(X: Array, m: int) -> None:
    """x += k v"""
    for i in range(m):
        add_product(X, MEAN + i, 1.0, gain_row(m, i), room(m) + INNOVATION)


@piece
def project(X: Array, to: int, c: Array, j: int) -> None:
    """to = c times column j of U."""
    fill(X, to, c[j])
    for i in range(j):
        add(X, to, c[i], factor_row(len(c), i, j))


@piece
def _narrow(X: Array, c: Array) -> None:
    """Bierman's update of U and D by one measurement, which also leaves s and k."""
    m = len(c)
    f, before, ratio, Pc = room(m) + _A, room(m) + _B, room(m) + _C, room(m) + _VECTORS
    old = Pc + m
    scale(X, S, 1.0, room(m) + NOISE)
    for j in range(m):
        D = factor_row(m, j, j)
        project(X, f, c, j)
        multiply(X, Pc + j, D, f)
        scale(X, before, 1.0, S)
        add_product(X, S, 1.0, Pc + j, f)
        divide(X, ratio, before, S)
        scale(X, old, 1.0, D)
        multiply(X, D, old, ratio)
        divide(X, ratio, f, before)
        for i in range(j):
            U = factor_row(m, i, j)
            scale(X, old, 1.0, U)
            add_product(X, U, -1.0, ratio, Pc + i)
            add_product(X, Pc + i, 1.0, old, Pc + j)
    for i in range(m):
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
        move_factors(X, L, root, seen >= 0)
    correct(X, m)
    return abs(length)
