"""Regularised least squares at many γ, from a triangular factor of the data.

A state that never moves needs no filter for each γ. The samples are folded into one triangle, and when
scores are wanted that is reduced to a bidiagonal, on which a GCV filter has a single state. Every step is an
orthogonal transformation, so neither ΦᵀΦ nor a difference of large sums is ever formed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.scoring import LOG_DET, QUADRATIC, R, S
from gcvstream.numerics.arrays import WIDEST, Array, aligned_empty
from gcvstream.numerics.compiling import kernel, kernel_for, traced_kernel
from gcvstream.numerics.dual import Dual
from gcvstream.numerics.functions import log, over_lanes, sqrt
from gcvstream.numerics.lanes import Cells, vector_width
from gcvstream.numerics.symbols import Index, Number, Real, Whole, where
from gcvstream.numerics.tracing import Variable, across, across_any, loop, traced, when

# Below this, a square may have lost digits to underflow.
_TINY = 1e-140
# The loops over a row of M take this many vectors at a time, so that a sum need not wait for each of its terms. Rows
# are padded to leave no remainder.
_VECTORS = 4
_PADDING = _VECTORS * WIDEST


@kernel
def absorb(triangle: Array, rows: Array) -> None:
    """Fold rows into an upper triangle R by Givens rotations, so that RᵀR grows by rowsᵀ rows. Spoils `rows`."""
    for k in range(len(rows)):
        for j in range(len(triangle)):
            a, b = triangle[j, j], rows[k, j]
            if b == 0.0:
                continue
            length = math.sqrt(a * a + b * b)
            if length < _TINY:
                length = math.hypot(a, b)
            triangle[j, j] = length
            _rotate(triangle[j], rows[k], j + 1, a / length, b / length)


@traced
def _rotate(upper: Cells, lower: Cells, start: Whole, cos: Real, sin: Real) -> None:
    for lanes in across_any(start, upper.shape[0]):
        a, b = upper[lanes], lower[lanes]
        upper[lanes], lower[lanes] = cos * a + sin * b, cos * b - sin * a


def invert(triangle: Array) -> Array:
    """The inverse of an upper triangle."""
    inverse = np.eye(len(triangle))
    _solve(triangle, inverse)
    return inverse


@traced_kernel
def _solve(triangle: Cells, X: Cells) -> None:
    """X = triangle⁻¹ X, where X is an upper triangle too."""
    size = X.shape[0]
    for i in loop(size - 1, -1, -1):
        for j in loop(i + 1, size):
            entry = triangle[i, j]
            for lanes in across_any(j, size):
                X[i, lanes] -= entry * X[j, lanes]
        pivot = triangle[i, i]
        for lanes in across_any(i, size):
            X[i, lanes] /= pivot


def room_to_reduce(size: int) -> Array:
    """The workspace that `bidiagonalise` needs for a matrix of this many rows and columns at most."""
    return aligned_empty((size + 3) * (size + _PADDING))


def bidiagonalise(source: Array, rows: NDArray[np.intp], weights: Array, c: Array, room: Array) -> Array:
    """Rotate the equations M θ = c, and θ, until equation i reads b_i θ_(i-1) + a_i θ_i = c_i.

    M is these rows of the source's first columns, each column times its weight, and is no taller than wide.
    Returns the rows a and b, and turns c in place.
    """
    height, width = len(rows), -(-len(weights) // _PADDING) * _PADDING
    M, bands = room[: (height + 3) * width].reshape(height + 3, width), np.zeros((4, height))
    M[height:] = M[:, len(weights) :] = 0.0
    np.multiply(source[rows, : len(weights)], weights, out=M[:height, : len(weights)])
    _reflect(M, c, bands[:2], bands[2], bands[3])
    return bands[:2]


@traced_kernel
def _reflect(M: Cells, c: Cells, bands: Cells, u: Cells, along: Cells) -> None:
    """Householder reflections, from the right and the left in turn. M's last three rows are zeros to work in.

    That from the left, M -= u wᵀ, is put off until the next from the right, so a pair writes M only once.
    """
    height, width = M.shape[0] - 3, M.shape[1]
    v, w, w_next = M[height], M[height + 1], M[height + 2]
    for i in loop(height):
        for lanes in across_any(i, width):
            v[lanes] = M[i, lanes] - u[i] * w[lanes]
        bands[0, i], right = _reflector(v, i)
        with when(i + 1 < height):
            start = i - i % _PADDING
            put_off = _dot(w, v, start)
            for j in loop(i + 1, height):
                along[j] = right * (_dot(M[j], v, start) - u[j] * put_off)
            for j in loop(i + 1, height):
                of_w, of_v = u[j], along[j]
                u[j] = entry = M[j, i] - of_w * w[i] - of_v * v[i]
                for lanes in across(start, width, vectors=_VECTORS):
                    M[j, lanes] = reflected = M[j, lanes] - of_w * w[lanes] - of_v * v[lanes]
                    w_next[lanes] += entry * reflected

            head = u[i + 1]
            bands[1, i + 1], left = _reflector(u, i + 1)
            for lanes in across_any(i + 1, width):
                w[lanes] = left * (w_next[lanes] + (u[i + 1] - head) * M[i + 1, lanes])
            for lanes in across(width):
                w_next[lanes] = 0.0
            v[i] = w[i] = 0.0
            turned = left * _short_dot(u, c, i + 1)
            for lanes in across_any(i + 1, height):
                c[lanes] -= turned * u[lanes]


def _reflector(x: Cells, first: Index) -> tuple[Number, Number]:
    """Turn x[first:] into the h for which I - τ h hᵀ maps it to (β, 0, ...), and return β and τ."""
    length = sqrt(_short_dot(x, x, first))
    beta = where(length < _TINY, 0.0, where(x[first] < 0.0, length, -length))
    x[first] -= beta
    return beta, where(length < _TINY, 0.0, -1.0 / (beta * x[first]))


def _dot(a: Cells, b: Cells, start: Index) -> Number:
    """Of two padded rows."""
    total = Variable(0.0, _VECTORS * vector_width())
    for lanes in across(start, a.shape[0], vectors=_VECTORS):
        total.value += a[lanes] * b[lanes]
    return over_lanes(total.value)


def _short_dot(a: Cells, b: Cells, start: Index) -> Number:
    """Of any two."""
    total = Variable(0.0)
    for lanes in across_any(start, a.shape[0]):
        total.value += over_lanes(a[lanes] * b[lanes])
    return total.value


@kernel_for
def chain_sums(likelihood: bool, bands: Cells, c: Cells, grid: Cells, sums: Cells) -> None:
    """The GCV filter over bidiagonal equations, with θ ~ (0, I). Fills in the first four rows of a candidate's sums."""
    for lanes in across_any(0, grid.shape[0]):
        gamma = Dual(grid[lanes], grid[lanes])
        x, zeta, P, Sigma, *totals = (Variable(0.0, lanes.width) for _ in range(8))
        for i in loop(c.shape[0]):
            a, b = bands[0, i], bands[1, i]
            # What is still unknown of θ_(i-1) counts as noise in the equation for θ_i.
            noise = b * b * Dual(P.value, Sigma.value) + gamma
            s, v = noise + a * a, c[i] - b * Dual(x.value, zeta.value)
            mean, quadratic, reciprocal = a * (v / s), v * (v / s), 1.0 / s.value
            x.value, zeta.value = mean.value, mean.slope
            P.value, Sigma.value = noise.value * reciprocal, (s.slope * reciprocal) * (a * a * reciprocal)
            totals[R].value += s.slope * reciprocal
            totals[S].value -= gamma.value * quadratic.slope
            totals[QUADRATIC].value += quadratic.value
            if likelihood:
                totals[LOG_DET].value += log(s.value)
        for row, total in enumerate(totals):
            sums[row, lanes] = total.value
