"""One Kalman step of a spline, in factored form.

A spline of order m is the m-fold integral of white noise; its state x holds the value and m - 1 derivatives. A belief
about x is kept as m equations with independent errors,

    R x = z + error,    R unit lower triangular,    the errors with variances D,

so P = R⁻¹ D R⁻ᵀ is never formed. Variances are multiplied, divided and added (but see `_predict_cubic`). None turns
negative, and a huge one never has to cancel against another, which is what ruins the covariance form at the start,
after a long gap, and at nearly equal times.

This is plain Python on any kind of number: floats, arrays, duals, or the symbols of a traced kernel. Time is in usual
intervals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from gcvstream.numerics.symbols import Number

MAX_ORDER = 4

# The variance that stands for "no prior". The factored form divides it out instead of subtracting it, so the
# result is that of the exact diffuse start to the last digit: the error is of the order of γ / DIFFUSE.
DIFFUSE = 1e150
# Times closer than this many usual intervals are one time, and a gap may be this many at most. Between the
# two, DIFFUSE h^(2m - 2) stays both far above any γ and inside the range of float64.
COINCIDENT = 1e-14
LONGEST_GAP = 1e18


@dataclass
class Belief:
    """`R[i]` holds the i coefficients left of the diagonal. The spline's are the last `order` unknowns, and any
    before them belong to the noise."""

    order: int
    R: list[list[Number]]
    D: list[Number]
    z: list[Number]

    @staticmethod
    def ignorant(order: int, noise_variances: Sequence[Number] = ()) -> Belief:
        D = [*noise_variances, *[DIFFUSE] * order]
        return Belief(order, [[0.0] * i for i in range(len(D))], D, [0.0] * len(D))

    @property
    def first(self) -> int:
        """Which unknown is the spline's value."""
        return len(self.D) - self.order

    def numbers(self) -> list[Number]:
        return [*self.z, *self.D, *(entry for row in self.R for entry in row)]

    def holding(self, numbers: Sequence[Number]) -> Belief:
        """A belief of this shape, from its `numbers`."""
        size, rest = len(self.D), iter(numbers[2 * len(self.D) :])
        R = [[next(rest) for _ in range(i)] for i in range(size)]
        return Belief(self.order, R, list(numbers[size : 2 * size]), list(numbers[:size]))


def predict(belief: Belief, h: Number) -> None:
    """x = A x + noise, over a step h > 0."""
    m, first = belief.order, belief.first
    if m == 2:
        _predict_cubic(belief, h)
        return
    # A shifts a Taylor polynomial by h, and Horner's scheme does that in shears x_j += h / (j + 1) x_(j+1).
    for lowest in range(m - 1):
        for j in reversed(range(lowest, m - 1)):
            _shear(belief, first + j, h / (j + 1))
    # The noise comes second: after a long gap R then already has the scale that the noise will give it.
    # With Q = L Δ Lᵀ, it is one independent push along each column of L.
    L, delta = _unit_noise(m)
    for c in range(m):
        column = {first + i: L[i][c] * (1.0 / h) ** (i - c) for i in range(c, m)}
        loadings = {j: column[j] + sum(column[k] * belief.R[j][k] for k in column if k < j) for j in column}
        add_common_error(belief, loadings, delta[c] * h ** (2 * (m - c) - 1))


@cache
def _unit_noise(m: int) -> tuple[list[list[float]], list[float]]:
    """L and Δ for a step of 1."""
    integrals = range(m - 1, -1, -1)
    root = np.linalg.cholesky([[1 / (factorial(a) * factorial(b) * (a + b + 1)) for b in integrals] for a in integrals])
    return (root / np.diag(root)).tolist(), (np.diag(root) ** 2).tolist()


def _predict_cubic(belief: Belief, h: Number) -> None:
    """The shear and the noise of order 2, multiplied out, which leaves one division where they take two.

    What is subtracted from D_1 is at most half of the h / 3 that is added, so no digits cancel.
    """
    R, D, z, j, i = belief.R, belief.D, belief.z, belief.first, belief.first + 1
    q, spread = 1.0 - h * R[i][j], D[i] + h / 3
    total = q * (q * D[j]) + h * h * spread
    share = 1.0 / total
    keep, take = (q * D[j]) * share, h * share
    R[i][j] = R[i][j] * keep - (D[i] + h / 2) * take
    D[j], D[i] = total, (D[j] * share) * (spread + h / 3 * q) - h**3 / 36 * take + h / 3
    own, other = keep - h * h / 6 * take, (spread + h / 6 * q) * take
    z[j], z[i] = q * z[j] + h * z[i], own * z[i] - other * z[j]
    for k in range(j):
        R[j][k], R[i][k] = q * R[j][k] + h * R[i][k], own * R[i][k] - other * R[j][k]


def _shear(belief: Belief, j: int, c: Number) -> None:
    """x_j += c x_(j+1). That leaves -c above R's diagonal, and mixing equations j and j + 1 clears it."""
    R, D, z, i = belief.R, belief.D, belief.z, j + 1
    for row in R[i + 1 :]:
        row[i] = row[i] - c * row[j]
    q = 1.0 - c * R[i][j]
    total = q * q * D[j] + c * c * D[i]
    upper, lower = D[j] / total, D[i] / total
    keep, take = q * upper, c * lower
    for k in range(j):
        R[j][k], R[i][k] = q * R[j][k] + c * R[i][k], keep * R[i][k] - take * R[j][k]
    z[j], z[i] = q * z[j] + c * z[i], keep * z[i] - take * z[j]
    R[i][j] = keep * R[i][j] - take
    D[j], D[i] = total, D[i] * upper


def add_common_error(belief: Belief, loadings: dict[int, Number], variance: Number) -> None:
    """Each equation j gains the error `loadings[j]` u, where u is one unknown of this variance.

    To keep the errors independent, each equation is corrected by what those above it reveal of u. That is the estimate
    `seen` · x - `seen_z`, whose error has the `variance` that is left.
    """
    R, D, z = belief.R, belief.D, belief.z
    seen: list[Number] = [0.0] * len(D)
    seen_z: Number = 0.0
    for j, p in loadings.items():
        total = D[j] + variance * p * p
        keep, take = D[j] / total, variance * p / total
        for k in range(j):
            R[j][k], seen[k] = R[j][k] - p * seen[k], keep * seen[k] + take * R[j][k]
        z[j], seen_z = z[j] - p * seen_z, keep * seen_z + take * z[j]
        seen[j], D[j], variance = take, total, variance * keep


def measure(belief: Belief, y: Number, noise: Number) -> tuple[Number, Number]:
    """Take in y = x_0 + white noise of this variance. Returns the innovation v and its variance s.

    Equation 0 is about the value alone, so no other changes.
    """
    v, s = y - belief.z[0], belief.D[0] + noise
    keep = noise / s
    belief.z[0], belief.D[0] = y - keep * v, belief.D[0] * keep
    return v, s
