"""The curve of a candidate whose variances are known, with its error bars.

Spline and noise look the same with time reversed, except that odd derivatives change sign. So one sweep gathers what
the past says of each state, the same sweep reversed what the future says, and least squares joins them. Both hold
weighted equations and never subtract a variance, so the start needs no prior and a gap may have any length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np

from gcvstream.models.spline.auto.whole.layout import (
    ALL,
    FLOAT_ROUNDING,
    JUMP,
    LAG,
    LEVEL,
    NOISE,
    ORDERS,
    OUTLIER,
    ROUGHNESS,
    SIGNAL,
    STATES,
    STEP,
    VALUE,
    VARIANCE,
    WIDTH,
    Form,
    unit_covariance,
)
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import isnan, maximum, real, sqrt
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, loop, when

# The weight of an equation that says nothing. It is far below that of any reading, and spares a division by 0.
NO_WEIGHT = 1e-200
# Every reading has at least this share of white noise, so that its weight is finite.
LEAST_WHITE = 1e-12
# For each equation its weight, its coefficients beyond the diagonal, and its right side.
BELIEF_ROWS = STATES * (STATES + 3) // 2


def _unit_factors(order: int) -> Array:
    """Q = V D Vᵀ over a step of 1, with D on the diagonal and the unit upper triangle V above it."""
    factors = np.zeros((SIGNAL, SIGNAL))
    root = np.linalg.cholesky(unit_covariance(order)[:order, :order][::-1, ::-1])[::-1, ::-1]
    factors[:order, :order] = np.triu(root / np.diag(root), 1) + np.diag(np.diag(root) ** 2)
    return factors


_FACTORS = np.stack([_unit_factors(order) for order in ORDERS], axis=-1)


@dataclass
class _Equation:
    """row[:-1] · x = row[-1], with an error of variance 1 / weight."""

    weight: Number
    row: list[Any]


Belief = list[_Equation]
"""One equation for each state. Their coefficients form a unit upper triangle."""


def _unpack(entry: Callable[[int], Number]) -> Belief:
    cells = map(entry, range(BELIEF_ROWS))
    return [_Equation(next(cells), [0.0] * i + [1.0] + [next(cells) for _ in range(i, STATES)]) for i in range(STATES)]


def _pack(belief: Belief) -> list[Number]:
    return [cell for i, equation in enumerate(belief) for cell in (equation.weight, *equation.row[i + 1 :])]


def _ignorance() -> Belief:
    return [_Equation(NO_WEIGHT, [float(i == j) for j in range(STATES + 1)]) for i in range(STATES)]


def _absorb(belief: Belief, equation: _Equation) -> None:
    """Add an equation by Givens rotations, in Gentleman's form without square roots."""
    weight, row = equation.weight, list(equation.row)
    for i, held in enumerate(belief):
        p = row[i]
        if isinstance(p, float) and p == 0:
            continue
        total = held.weight + weight * p * p
        share = 1 / total
        keep, take = held.weight * share, weight * p * share
        for j in range(i + 1, STATES + 1):
            held.row[j], row[j] = keep * held.row[j] + take * row[j], row[j] - p * held.row[j]
        held.weight, weight = total, weight * keep


def _disturb(belief: Belief, direction: list[Any], variance: Number) -> None:
    """The equations hold of x + direction e, for an unknown e of this variance. Make them hold of x.

    From the last to the first, each is corrected by what the later ones reveal of e, and then adds to that.
    """
    revealed: list[Any] = [0.0] * (STATES + 1)
    for i in reversed(range(len(direction))):
        equation = belief[i]
        p = sum(a * b for a, b in zip(equation.row, direction, strict=False))
        if isinstance(p, float) and p == 0:
            continue
        keep = 1 / (1 + equation.weight * p * p * variance)
        take = equation.weight * p * variance * keep
        for j in range(i, STATES + 1):
            equation.row[j], revealed[j] = (
                equation.row[j] - p * revealed[j],
                keep * revealed[j] + take * equation.row[j],
            )
        equation.weight, variance = maximum(equation.weight * keep, NO_WEIGHT), variance * keep


def _move(belief: Belief, form: Form, h: Number, roughness: Number, jump: Number) -> None:
    """From equations about A x + noise, the spline's state a time h later, to equations about x."""
    powers = form.powers(h)

    def factor(i: int, j: int) -> Number:
        return sum(where(form.order == m, float(_FACTORS[i, j, m - 1]), 0.0) for m in range(j + 1, SIGNAL + 1))

    for j in reversed(range(SIGNAL)):
        variance = roughness * h * powers[j] ** 2 * factor(j, j) + (0.0 if j else jump)
        _disturb(belief, [*(factor(i, j) * h ** (j - i) for i in range(j)), 1.0], variance)
    for i, equation in enumerate(belief[:SIGNAL]):
        for j in reversed(range(i + 1, SIGNAL)):
            shift = sum(equation.row[k] * (h ** (j - k) * (1 / factorial(j - k))) for k in range(i, j))
            equation.row[j] += real(form.order > j) * shift


def _take_reading(belief: Belief, form: Form, lag: Number, y: Number, noise: Number, outlier: Number) -> None:
    """Step the noise to a reading that lies `lag` from the last, and add that reading's equation."""
    phi1, _, drive = form.link(lag)
    _disturb(belief, [0.0] * NOISE + [1.0], drive)
    for equation in belief:
        now, before = equation.row[NOISE:STATES]
        equation.row[NOISE:STATES] = phi1 * now + before, form.phi2 * now
    # That spoils the triangle in its last two equations only.
    spoiled, belief[NOISE:] = belief[NOISE:], _ignorance()[NOISE:]
    for equation in spoiled:
        _absorb(belief, equation)
    white = maximum(form.white, LEAST_WHITE) * noise + outlier + (FLOAT_ROUNDING * y) ** 2
    _absorb(belief, _Equation(1 / white, [1.0, 0.0, 0.0, 0.0, sqrt((1 - form.white) * noise), 0.0, y]))


def _join(future: Belief, past: Belief, rho: Number) -> tuple[list[Number], list[Number]]:
    """The means and variances of the signal's states."""
    for equation in past:
        value, slope, second, third, now, before, right = equation.row
        _absorb(future, _Equation(equation.weight, [value, -slope, second, -third, before, now, right]))
    # Neither sweep has counted the noise's own distribution.
    _absorb(future, _Equation(1 / (1 - rho**2), [0.0] * NOISE + [1.0, -rho, 0.0]))
    _absorb(future, _Equation(1.0, [0.0] * NOISE + [0.0, 1.0, 0.0]))

    means, variances = [], []
    for i in range(SIGNAL):
        # Row i of the triangle's inverse.
        inverse: dict[int, Number] = {i: 1.0}
        for j in range(i + 1, STATES):
            inverse[j] = -sum(entry * future[k].row[j] for k, entry in inverse.items())
        means.append(sum(entry * future[j].row[STATES] for j, entry in inverse.items()))
        variances.append(sum(entry * entry * (1 / future[j].weight) for j, entry in inverse.items()))
    return means, variances


@traced_kernel
def smooth(table: Cells, series: Cells, variances: Cells, pasts: Cells, curves: Cells) -> None:
    """Fill `curves`, of shape (2, rows, SIGNAL, WIDTH), with the states' means and variances.

    A value may be NaN. `pasts` is room for a belief at each row.
    """
    form, count = Form(table), series.shape[1]
    held = [Variable(0.0, WIDTH) for _ in range(BELIEF_ROWS)]
    pasts = pasts.reshape(count, BELIEF_ROWS, WIDTH)

    def hold(belief: Belief) -> None:
        for variable, cell in zip(held, _pack(belief), strict=True):
            variable.value = cell

    def recall() -> Belief:
        return _unpack(lambda row: held[row].value)

    # One loop serves both sweeps, so that the step is compiled once.
    for sweep in loop(2):
        hold(_ignorance())
        returning = sweep == 1
        for done in loop(count):
            k = where(returning, count - 1 - done, done)
            with when(done > 0):
                belief, later = recall(), k + sweep
                _move(belief, form, series[STEP, later], variances[ROUGHNESS, later, ALL], variances[JUMP, later, ALL])
                hold(belief)
            with when(returning):
                joined = _join(recall(), _unpack(lambda row: pasts[k, row, ALL]), form.link(series[LAG, k])[1])  # noqa: B023
                for i in range(SIGNAL):
                    curves[0, k, i, ALL], curves[1, k, i, ALL] = joined[0][i], joined[1][i]
            with when(~isnan(series[VALUE, k])):
                belief, noise = recall(), variances[LEVEL, k, ALL] * series[VARIANCE, k]
                lag = series[LAG, where(returning, k, maximum(k - 1, 0))]
                _take_reading(belief, form, lag, series[VALUE, k], noise, variances[OUTLIER, k, ALL])
                hold(belief)
            with when(~returning):
                for row, variable in enumerate(held):
                    pasts[k, row, ALL] = variable.value
