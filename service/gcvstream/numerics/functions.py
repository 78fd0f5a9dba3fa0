"""Functions of traced numbers. All but `expm1` work on whole vectors, where the C library's would go lane by lane."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

from gcvstream.numerics.symbols import (
    BUILDER,
    DOUBLE,
    INTEGER,
    LANE,
    Index,
    Number,
    Real,
    Symbol,
    Whole,
    call,
    intrinsic,
    shaped,
    where,
)

_MANTISSA_BITS, _BIAS = 52, 1023
# Added to 2^52, a small whole number lands in the lowest bits. Most processors cannot convert a vector any other way.
_SHIFT = 2.0**_MANTISSA_BITS
_SHIFT_BITS = (_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS
# log 2 in two parts, the first with enough zero bits that its multiples are exact.
_LOG_2_HIGH = round(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = math.log(2) - _LOG_2_HIGH + 2.3190468138462996e-17
# These many terms of each series leave less than half a unit in the last place.
_LOG_TERMS, _EXP_TERMS = 11, 14


def real(x: Any) -> Real:
    """Any number, or a truth, as a real."""
    return Real(Real.code_of(x, getattr(x, "width", 1)))


def whole(x: Any) -> Whole:
    """Any scalar as an index. A real is rounded towards zero."""
    return Whole(Whole.code_of(x))


def isnan(x: Number) -> Any:
    return x != x


def sqrt(x: Number) -> Number:
    return intrinsic("sqrt", x) if isinstance(x, Symbol) else math.sqrt(x)


def floor(x: Number) -> Number:
    return intrinsic("floor", x)


def minimum(a: Number, b: Number) -> Number:
    """`a` if either is NaN."""
    return where(b < a, b, a)


def maximum(a: Number, b: Number) -> Number:
    """`a` if either is NaN."""
    return where(b > a, b, a)


def clipped(x: Number, bound: Number) -> Number:
    return minimum(maximum(x, -bound), bound)


def flushed(x: Number) -> Number:
    """For what may decay for ever. Subnormal numbers are very slow, and this keeps a square clear of them too."""
    return where(abs(x) < 1e-130, 0.0, x)


def expm1(x: Number) -> Number:
    """Of a scalar."""
    return call("expm1", x)


def lane(vector: Number, index: Index) -> Number:
    if not isinstance(vector, Real) or vector.width == 1:
        return vector
    return Real(BUILDER.get().extract_element(vector.code, index.code if isinstance(index, Symbol) else LANE(index)))


def over_lanes(vector: Number, combine: Callable[[Number, Number], Number] = add) -> Real:
    """A vector's lanes combined into one scalar: by default, their sum."""
    lanes = [lane(vector, index) for index in range(vector.width)]
    while len(lanes) > 1:
        lanes = list(map(combine, lanes[: len(lanes) // 2], lanes[len(lanes) // 2 :]))
    return real(lanes[0])


def _bits(x: Real) -> Whole:
    return Whole(BUILDER.get().bitcast(x.code, shaped(INTEGER, x.width)))


def _from_bits(bits: Whole) -> Real:
    return Real(BUILDER.get().bitcast(bits.code, shaped(DOUBLE, bits.width)))


def split(x: Number) -> tuple[Number, Number]:
    """A positive normal number as a mantissa in [1, 2), and the power of two that multiplies it."""
    bits = _bits(x)
    biased = bits // (1 << _MANTISSA_BITS)
    mantissa = _from_bits(bits - ((biased - _BIAS) << _MANTISSA_BITS))
    return mantissa, _from_bits(biased + _SHIFT_BITS) - (_SHIFT + _BIAS)


def _polynomial(coefficients: Sequence[float], x: Number) -> Number:
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients), 0.0)


def log(x: Number) -> Number:
    """Of a positive normal number. It is NaN for infinity and for NaN."""
    mantissa, exponent = split(x)
    high = mantissa > math.sqrt(2)
    mantissa, exponent = where(high, 0.5 * mantissa, mantissa), where(high, exponent + 1.0, exponent)
    # log m = 2 atanh s
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = s * _polynomial([2 / (2 * k + 1) for k in range(_LOG_TERMS)], s * s)
    return exponent * math.log(2) + series + (x - x)


def exp(x: Number) -> Number:
    """It stops at e^±700, so it is never subnormal or infinite."""
    x = minimum(maximum(x, -700.0), 700.0)
    shifted = x * (1 / math.log(2)) + (_SHIFT + _BIAS)
    exponent = shifted - (_SHIFT + _BIAS)
    rest = x - exponent * _LOG_2_HIGH - exponent * _LOG_2_LOW
    power = _from_bits(_bits(shifted) << _MANTISSA_BITS)
    return power * _polynomial([1 / math.factorial(k) for k in range(_EXP_TERMS)], rest)
