"""The weighted forecast at some horizons: each reading as far as the autoregressions run, then two for each rung."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto.forecasting import autoregression, ladder, predictors, trends
from gcvstream.models.spline.auto.forecasting.memory import KINDS, LAGS, ORIGIN, PATH, RUNGS, WIDTH, Memory
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.functions import real
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import where
from gcvstream.numerics.tracing import Variable, loop, scratch

KNOTS = PATH + 2 * (RUNGS - PATH.bit_length())


@dataclass(slots=True, eq=False)
class Knots:
    """For each knot: the time and the number of readings ahead, and a reading's mean, from `origin`, and variance."""

    origin: float
    h: Array
    ahead: Array
    mean: Array
    variance: Array

    @staticmethod
    def of(memory: Array) -> Knots:
        table = np.empty((4, KNOTS))
        _place(memory, table)
        h, ahead, mean, variance = table
        return Knots(memory.item(ORIGIN), h, ahead, mean, np.maximum.accumulate(variance))


@traced_kernel
def _place(cells: Cells, table: Cells) -> None:
    memory, sketch, paths = Memory(cells), scratch(KINDS, WIDTH), scratch(len(LAGS), PATH)
    trends.draw(memory, sketch)
    autoregression.run_ahead(memory, PATH, paths)
    climb, placed = ladder.Climb(memory), Variable(0)
    for j in loop(RUNGS):
        waited = climb.wait
        climb.step(j)
        below, reach = ladder.reach(j) // 2, ladder.reach(j)
        stride = where(reach > PATH, reach // 4, 1)
        for k in loop((reach - below) // stride):
            ahead = below + (k + 1) * stride
            h = waited + (climb.wait - waited) * real(ahead - below) / real(reach - below)
            each = predictors.forecasts(sketch, real(ahead), h, autoregression.at(paths, ahead))
            mean, variance = climb.blend(climb.weights(sketch, real(ahead), h), each)
            for row, number in enumerate((h, ahead, mean, variance)):
                table[row, placed.value] = number
            placed.value += 1
