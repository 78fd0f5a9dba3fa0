"""The GCV filter for splines: one filter for each γ, side by side in vector registers."""

import math
from collections.abc import Iterator

import numpy as np

from gcvstream.contract import scoring
from gcvstream.models.spline.kernels import symptoms
from gcvstream.models.spline.kernels.layout import LANES, RHO, Form, Rows, correlated_rows, white_rows
from gcvstream.models.spline.kernels.noise import CorrelatedNoise, Noise, Prediction, WhiteNoise
from gcvstream.models.spline.kernels.step import COINCIDENT, DIFFUSE, LONGEST_GAP
from gcvstream.models.spline.kernels.tally import COUNT, HUM, ORIGIN, PEAK, TALLY_SIZE, counts, enter, relative_variance
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.dual import Dual
from gcvstream.numerics.functions import log, split, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Index, Number, Whole, where
from gcvstream.numerics.tracing import Variable, across, loop, when

# The filters never see the origin, so it adds no rounding but that of the values themselves: a unit or two in the
# last place, which is this share of what `scoring` allows for.
_ORIGIN_SHARE = 0.02


def new_filters(form: Form, gamma: Array) -> Array:
    """Filters that have seen nothing. Spare lanes repeat the last γ."""
    lanes = np.append(gamma, np.full(-len(gamma) % LANES, gamma[-1])).reshape(-1, LANES)
    by_row = np.zeros((form.rows, *lanes.shape))

    def start(column: Array, rows: Rows, noise: Noise) -> None:
        column[rows.gamma], column[rows.mantissa] = lanes, 1.0
        rows.store(column, noise.start(form.order, Dual(lanes, lanes)))

    start(by_row, white_rows(form.order), WhiteNoise())
    for candidate in range(1, form.candidates):
        start(by_row[form.first_row(candidate) :], correlated_rows(form.order), CorrelatedNoise(RHO[candidate]))
    return by_row.swapaxes(0, 1).copy()


@kernel_for
def advance(form: Form, filters: Cells, tally: Cells, t: Cells, y: Cells, w: Cells) -> Whole:
    """Run samples through the filters, in place. The symptoms follow the tally, in the same array.

    Returns the first row that lies too far after the one before it, or -1.
    """
    refused = Variable(-1)
    for k in loop(t.shape[0]):
        with when(counts(tally, t[k], y[k]) & (refused.value < 0)):
            h = enter(tally, t[k], y[k])
            value = (y[k] - tally[ORIGIN]) + HUM * tally[PEAK]
            refused.value, variance = where(h > LONGEST_GAP, k, -1), relative_variance(w, k)
            symptoms.observe(tally.after(TALLY_SIZE), t[k], h, y[k], variance)
            for _, first_row, rows, noise in _candidates(form):
                for moves in (True, False):
                    with when((h >= COINCIDENT) if moves else (h < COINCIDENT)):
                        predict = noise.over(h) if moves else None
                        for _, column in _columns(form, filters, first_row):
                            _step(form, rows, noise, predict, column, value, variance)
    symptoms.diagnose(tally.after(TALLY_SIZE))
    return whole(refused.value)


def _candidates(form: Form) -> Iterator[tuple[Index, Index, Rows, Noise]]:
    """A loop over the candidates: each one's number, first row, rows and noise."""
    yield 0, 0, white_rows(form.order), WhiteNoise()
    if form.correlated:
        for candidate in loop(1, len(RHO)):
            noise = CorrelatedNoise(Cells.constant(RHO)[candidate])
            yield candidate, form.first_row(candidate), correlated_rows(form.order), noise


def _columns(form: Form, filters: Cells, first_row: Index) -> Iterator[tuple[Lanes, Cells]]:
    """A loop over one candidate's filters, a vector at a time: their place in the grid, and their numbers."""
    blocks = filters.reshape(filters.shape[0], form.rows, LANES)
    for block in loop(blocks.shape[0]):
        for lanes in across(LANES):
            yield Lanes(block * LANES + lanes.start, lanes.width), blocks[block].after(first_row)[lanes]


def _step(
    form: Form, rows: Rows, noise: Noise, predict: Prediction | None, column: Cells, y: Number, variance: Number
) -> None:
    """One sample through a vector of filters."""
    gamma, belief = Dual(column[rows.gamma], column[rows.gamma]), rows.load(column)
    if predict is not None:
        predict(belief, gamma)
    v, s = noise.measure(belief, gamma, y, variance)
    rows.store(column, belief)

    # r += s' / s, and S / γ -= (v²/s)'
    reciprocal = 1.0 / s.value
    ratio = v.value * reciprocal
    column[rows.r] += s.slope * reciprocal
    if rows.S is not None:
        column[rows.S] -= ratio * (2.0 * v.slope - ratio * s.slope)
    if form.likelihood:
        column[rows.quadratic] += ratio * v.value
        # Σ log s is kept as a product, since a logarithm would cost half as much again as the rest of the step.
        column[rows.mantissa], exponent = split(column[rows.mantissa] * s.value)
        column[rows.exponent] += exponent


@kernel_for
def score(form: Form, filters: Cells, tally: Cells, grid: Cells, scaled: Cells, room: Cells, table: Cells) -> Whole:
    """`scoring.fill_table` for these filters. `room` takes their sums: SUM_ROWS for each candidate and lane."""
    sums = room.reshape(form.candidates, scoring.SUM_ROWS, filters.shape[0] * LANES)
    for candidate, first_row, rows, _ in _candidates(form):
        for place, column in _columns(form, filters, first_row):
            own = sums[candidate, place]
            own[scoring.R] = column[rows.r]
            own[scoring.S] = 0.0 if rows.S is None else column[rows.gamma] * column[rows.S]
            if form.likelihood:
                log_det = log(column[rows.mantissa]) + column[rows.exponent] * math.log(2)
                own[scoring.LOG_DET] = log_det - form.order * math.log(DIFFUSE)
                own[scoring.QUADRATIC], own[scoring.FREE] = column[rows.quadratic], tally[COUNT] - form.order
    method: scoring.Method = "correlated" if form.correlated else "ml" if form.likelihood else "gcv"
    size = _ORIGIN_SHARE * abs(tally[ORIGIN]) + tally[PEAK]
    return scoring.fill_table(method, grid, scaled, sums, tally[COUNT], size, table)
