"""One candidate's Kalman filter, and the fusion of a forward filter with a backward one.

    reading = x₀ + c (e₀ + white noise)
    ẋ₀ = x₁      ẋ₁ = x₂      ẋ₂ = x₃ - ω² x₁      ẋ₃ = 0

x is the signal, e the coloured noise, c the reading's relative standard deviation and ω the resonance. In a spline of
order m, white noise drives x_(m-1) and the states after it stay 0, so one form serves every candidate. Covariances are
in units of the noise's variance.

This is plain Python on any kind of number. When it is traced, the zeros and ones of its matrices cost nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import factorial

from gcvstream.numerics.functions import minimum
from gcvstream.numerics.symbols import Number, where

Vector = list[Number]
Matrix = list[list[Number]]

SIGNAL = 4
"""The number of the signal's states. The noise's come after them."""

# The oscillator's series is summed over this many halvings of a step, which is accurate up to so many radians.
_HALVINGS, _LONGEST_TURN = 5, 8.0


def dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return sum(p * q for p, q in zip(a, b, strict=True))


def symmetric(size: int, entry: Callable[[int, int], Number]) -> Matrix:
    """The matrix with this upper triangle."""
    upper = {(i, j): entry(i, j) for j in range(size) for i in range(j + 1)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def diagonal(entries: Vector) -> Matrix:
    return symmetric(len(entries), lambda i, j: entries[i] if i == j else 0.0)


def block_diagonal(first: Matrix, second: Matrix) -> Matrix:
    return [row + [0.0] * len(second) for row in first] + [[0.0] * len(first) + row for row in second]


def inverse(x: Number) -> Number:
    """0 for the variance of a state that the candidate lacks."""
    return where(abs(x) > 1e-200, 1.0 / x, 0.0)


@dataclass
class Belief:
    """A mean and a covariance."""

    x: Vector
    P: Matrix

    @staticmethod
    def at(i: int, j: int | None = None) -> int:
        """Where x[i] or P[i][j] lies among `numbers`: each state is followed by its column of the upper triangle."""
        return i * (i + 3) // 2 if j is None else Belief.at(max(i, j)) + 1 + min(i, j)

    @staticmethod
    def read(size: int, number: Callable[[int], Number]) -> Belief:
        return Belief([number(Belief.at(i)) for i in range(size)], symmetric(size, lambda *ij: number(Belief.at(*ij))))

    def numbers(self) -> Vector:
        return [number for i, mean in enumerate(self.x) for number in (mean, *self.P[i][: i + 1])]

    def replaced(self, condition: Number, other: Belief) -> Belief:
        """By the other, in the lanes where the condition holds."""
        own, others = self.numbers(), other.numbers()
        return Belief.read(len(self.x), lambda k: where(condition, others[k], own[k]))

    def predicted(self, A: Matrix, Q: Matrix) -> Belief:
        AP = [[dot(row, column) for column in self.P] for row in A]
        return Belief([dot(row, self.x) for row in A], symmetric(len(A), lambda i, j: dot(AP[i], A[j]) + Q[i][j]))

    def projected(self, C: Vector) -> tuple[Number, Number]:
        """The mean and the variance of C x."""
        return dot(C, self.x), dot(C, [dot(row, C) for row in self.P])

    def updated(self, C: Vector, miss: Number, precision: Number) -> Belief:
        """By a reading of C x that lay `miss` from its mean, where that miss has this inverse variance."""
        PC = [dot(row, C) for row in self.P]
        K = [entry * precision for entry in PC]
        P = symmetric(len(C), lambda i, j: self.P[i][j] - K[i] * PC[j])
        return Belief([mean + gain * miss for mean, gain in zip(self.x, K, strict=True)], P)


def oscillation(h: Number, omega: Number) -> Vector:
    """ω², and the three integrals of cos ωt up to h. They are found without dividing by ω, which may be 0."""
    square, step = minimum(omega, _LONGEST_TURN / (h + 1e-300)) ** 2, h * 0.5**_HALVINGS
    turn = square * step * step
    c1, c2, c3 = (step**k * sum((-turn) ** n * (1 / factorial(k + 2 * n)) for n in range(3)) for k in (1, 2, 3))
    for _ in range(_HALVINGS):
        c1, c2, c3 = 2.0 * c1 * (1.0 - square * c2), 2.0 * c1 * c1, 2.0 * (c3 + c1 * c2)
    return [square, c1, c2, c3]


def signal_transition(square: Number, c1: Number, c2: Number, c3: Number) -> Matrix:
    """From the `oscillation` over a step. Without a resonance it is Taylor's series."""
    c0 = 1.0 - square * c2
    return [[1.0, c1, c2, c3], [0.0, c0, c1, c2], [0.0, -square * c1, c0, c1], [0.0, 0.0, 0.0, 1.0]]


def signal_disturbance(order: int, h: Number) -> Matrix:
    """What white noise of intensity 1 adds to a spline's covariance over a time h. It ignores the resonance."""

    def entry(i: int, j: int) -> Number:
        a, b = order - 1 - i, order - 1 - j
        return h ** (a + b + 1) * (1 / ((a + b + 1) * factorial(a) * factorial(b))) if b >= 0 else 0.0

    return symmetric(SIGNAL, entry)


def noise_model(states: int, fading: Number, turn: Number, share: Number) -> tuple[Matrix, Matrix]:
    """The transition and the disturbance of noise with this share of the variance. With two states, `turn` is the
    decay times the time, and `fading` is always exp(-decay time)."""
    A = [[fading]] if states == 1 else [[fading * (1.0 + turn), fading * turn], [-fading * turn, fading * (1.0 - turn)]]
    return A, symmetric(states, lambda i, j: share * (float(i == j) - dot(A[i], A[j])))


def mirrored(belief: Belief) -> Belief:
    """As seen with time running the other way."""
    size = len(belief.x)
    signs = [(-1.0) ** (i % SIGNAL) for i in range(size)]
    P = symmetric(size, lambda i, j: signs[i] * signs[j] * belief.P[i][j])
    return Belief([sign * mean for sign, mean in zip(signs, belief.x, strict=True)], P)


def fused(a: Belief, b: Belief) -> tuple[Belief, Number]:
    """Two independent beliefs as one, and the χ² of their difference.

    With Σ = Pa + Pb:      x = xa + Pa Σ⁻¹ (xb - xa)      P = Pa Σ⁻¹ Pb
    Nothing is subtracted from P, so it keeps its digits however vague one side is.
    """
    size = len(a.x)
    # Gaussian elimination on the rows of [Σ | Pa | Pb | xb - xa].
    rows = [[*map(sum, zip(a.P[i], b.P[i], strict=True)), *a.P[i], *b.P[i], b.x[i] - a.x[i]] for i in range(size)]
    scaled = []
    for k in range(size):
        pivot = where(rows[k][k] > 0.0, inverse(rows[k][k]), 0.0)
        scaled.append([entry * pivot for entry in rows[k]])
        for i in range(k + 1, size):
            rows[i] = [entry - scaled[k][i] * above for entry, above in zip(rows[i], rows[k], strict=True)]

    def product(left: int, right: int) -> Number:
        return sum(one[left] * other[right] for one, other in zip(scaled, rows, strict=True))

    x = [a.x[i] + product(size + i, -1) for i in range(size)]
    return Belief(x, symmetric(size, lambda i, j: product(size + i, 2 * size + j))), product(-1, -1)
