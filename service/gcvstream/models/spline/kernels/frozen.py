"""The asymptotic GCV filter for splines: blocks of a bank whose gains have converged.

With k and s fixed, a step moves only x and ζ, and the score needs just two sums, of v² and of v C ζ. There is no
division left, and a tenth of the arithmetic. A frozen block has the shape of a block of the bank, with the rows below.
"""

import math
from collections.abc import Sequence

import numpy as np

from gcvstream.models.spline.kernels.layout import LANES, white_rows
from gcvstream.models.spline.kernels.step import Belief, measure, predict
from gcvstream.models.spline.kernels.tally import HUM, ORIGIN, PEAK
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.dual import Dual
from gcvstream.numerics.functions import maximum
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number
from gcvstream.numerics.tracing import Variable, across, loop

# The bank's sums at freezing, what a unit innovation adds to each, and since then the count of samples, Σ v² and
# Σ v C ζ. Then come x and k, each entry followed by its derivative.
_R, _S, _QUADRATIC, _EXPONENT = range(4)
_UNIT, _STEPS, _SQUARES, _PRODUCTS, _MEAN = 4, 8, 9, 10, 11

# Gains converge twice as fast as the slowest pole decays, so after this many of its time constants they are
# within e^-30, or 1e-13, of their limits.
_TIME_CONSTANTS = 15


def frozen_rows(m: int) -> int:
    return _MEAN + 4 * m


def settling_time(m: int, gamma: float) -> float:
    """The samples that the gains take to converge. The poles are a Butterworth filter's, of cutoff γ^(-1/2m)."""
    return float(_TIME_CONSTANTS * gamma ** (0.5 / m) / math.sin(math.pi / (2 * m)))


def freeze(m: int, block: Array) -> Array:
    """The frozen form of a block whose gains have converged."""
    rows = white_rows(m)
    # The gains are the exact filter's response, from x = 0, to one more sample whose value is 1.
    probe = rows.load(block)
    probe.z = [0.0] * m
    predict(probe, 1.0)
    _, s = measure(probe, 1.0, Dual(block[rows.gamma], block[rows.gamma]))
    quadratic = 1.0 / s

    sums = [block[row] for row in (rows.r, rows.S, rows.quadratic, rows.exponent)]
    unit = [s.slope / s.value, -quadratic.slope, quadratic.value, np.log2(s.value)]
    vectors = [part for entry in (*_mean(rows.load(block)), *_mean(probe)) for part in (entry.value, entry.slope)]
    return np.array([*sums, *unit, *np.zeros((_MEAN - _STEPS, LANES)), *vectors])


def _mean(belief: Belief) -> list[Number]:
    """x, from R x = z."""
    x: list[Number] = []
    for row, z in zip(belief.R, belief.z, strict=True):
        x.append(z - _dot(row, x))
    return x


def _dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return sum(p * q for p, q in zip(a, b, strict=False))


@kernel_for
def advance(m: int, frozen: Cells, filters: Cells, tally: Cells, y: Cells) -> None:
    """Run values through the frozen blocks, and bring the bank's first blocks up to date. The tally stands before."""
    blocks = frozen.reshape(frozen.shape[0], frozen_rows(m), LANES)
    for block in loop(blocks.shape[0]):
        # Each step waits for the one before, so a second vector keeps the processor busy.
        for lanes in across(LANES, vectors=2):
            column = blocks[block, lanes]
            _run(m, column, tally, y)
            _report(m, column, filters[block, lanes])


def _entries(column: Cells, first: int, m: int) -> list[Dual]:
    return [Dual(column[row], column[row + 1]) for row in range(first, first + 2 * m, 2)]


def _run(m: int, column: Cells, tally: Cells, y: Cells) -> None:
    """All the values through one vector of filters, which stays in registers."""
    moving = {row: Variable(column[row]) for row in range(_SQUARES, _MEAN + 2 * m)}
    k, origin, peak = _entries(column, _MEAN + 2 * m, m), tally[ORIGIN], Variable(tally[PEAK])
    for sample in loop(y.shape[0]):
        peak.value = maximum(peak.value, abs(y[sample] - origin))
        x = [Dual(moving[row].value, moving[row + 1].value) for row in range(_MEAN, _MEAN + 2 * m, 2)]
        # x = A x + k v, where A sums Taylor's series.
        x = [_dot(x[i:], [1 / math.factorial(j) for j in range(m)]) for i in range(m)]
        v = (y[sample] - origin) + HUM * peak.value - x[0]
        moving[_SQUARES].value += v.value * v.value
        moving[_PRODUCTS].value -= v.value * v.slope
        for i in range(m):
            entry = x[i] + k[i] * v
            moving[_MEAN + 2 * i].value, moving[_MEAN + 2 * i + 1].value = entry.value, entry.slope
    for row, variable in moving.items():
        column[row] = variable.value
    column[_STEPS] += y.shape[0]


def _report(m: int, frozen: Cells, column: Cells) -> None:
    """Write the filters' sums, and z = R x, where the exact filter keeps them."""
    rows, steps, squares, reciprocal = white_rows(m), frozen[_STEPS], frozen[_SQUARES], frozen[_UNIT + _QUADRATIC]
    column[rows.r] = frozen[_R] + steps * frozen[_UNIT + _R]
    column[rows.exponent] = frozen[_EXPONENT] + steps * frozen[_UNIT + _EXPONENT]
    column[rows.quadratic] = frozen[_QUADRATIC] + squares * reciprocal
    column[rows.S] = frozen[_S] + squares * frozen[_UNIT + _S] + 2 * frozen[_PRODUCTS] * reciprocal
    x, R = _entries(frozen, _MEAN, m), rows.load(column).R
    for i, row in enumerate(rows.z):
        z = x[i] + _dot(R[i], x)
        column[row], column[row + 1] = z.value, z.slope
