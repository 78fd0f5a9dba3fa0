"""Dual numbers.

The GCV filter is the Kalman filter differentiated with respect to γ. A `Dual` carries a quantity together with that
derivative, so one plain Kalman step serves twice: on reals it filters, and on duals it also yields what the paper calls
Σ and ζ. Its parts are floats or, in a traced kernel, whole vectors of filters.
"""

from __future__ import annotations

from dataclasses import dataclass

from gcvstream.numerics.symbols import Number


@dataclass(frozen=True, slots=True, eq=False)
class Dual:
    """A value and its derivative with respect to log γ."""

    value: Number
    slope: Number = 0.0

    def __add__(self, other: Number) -> Dual:
        other = _lifted(other)
        return Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: Number) -> Dual:
        other = _lifted(other)
        return Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: Number) -> Dual:
        other = _lifted(other)
        return Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def __truediv__(self, other: Number) -> Dual:
        other = _lifted(other)
        # Division is the slow operation, and the compiler lets quotients with one denominator share this one.
        reciprocal = 1.0 / other.value
        value = self.value * reciprocal
        return Dual(value, (self.slope - value * other.slope) * reciprocal)

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slope)

    def __rsub__(self, other: Number) -> Dual:
        return Dual(other) - self

    def __rtruediv__(self, other: Number) -> Dual:
        return Dual(other) / self

    __radd__, __rmul__ = __add__, __mul__


def _lifted(number: Number) -> Dual:
    return number if isinstance(number, Dual) else Dual(number)
