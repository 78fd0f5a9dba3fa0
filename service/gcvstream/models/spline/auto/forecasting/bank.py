"""The bank of a stream with `auto`: the averaged filters answer up to the newest reading, and the forecaster after."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.model import Size
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.models.spline.auto.forecasting.curve import Present, forecast
from gcvstream.models.spline.auto.forecasting.knots import Knots
from gcvstream.models.spline.auto.forecasting.learning import learn
from gcvstream.models.spline.auto.forecasting.memory import COUNT, MISS, MISS_SD, SIZE, TIME, USUAL_WEIGHT
from gcvstream.models.spline.auto.online.bank import AutoBank, auto_size
from gcvstream.numerics.arrays import Array

# The forecaster speaks once it has taken this many readings, and so has seen a few errors of its own.
FEWEST = 5
# Rounding to a step of 1 adds an error of this standard deviation, however long the readings have stood still.
ROUNDING_SD = math.sqrt(1 / 12)

_SAVED_AS = "forecaster"


def forecasting_size(order: int) -> Size:
    size = auto_size(order)
    return replace(size, bytes=size.bytes + 8 * SIZE)


@dataclass(slots=True, eq=False)
class ForecastingBank:
    """`memory` is the forecaster's, which sees the same samples as `averaged` and nothing of its state."""

    averaged: AutoBank
    memory: Array

    @staticmethod
    def around(empty: AutoBank) -> ForecastingBank:
        return ForecastingBank(empty, np.zeros(SIZE))

    def restart(self) -> ForecastingBank:
        return ForecastingBank.around(self.averaged.restart())

    def advance(self, samples: Samples) -> ForecastingBank:
        averaged, memory = self.averaged.advance(samples), self.memory.copy()
        learn(memory, samples.t, samples.y, samples.extras.get("adopted", NO_SAMPLES.y), samples.weights)
        return ForecastingBank(averaged, memory)

    def scores(self) -> BankScores:
        return self.averaged.scores()

    def describe(self, index: int | None = None) -> Description:
        tuned, memory = self.averaged.describe(index), self.memory
        if tuned.noise_sd is not None and memory.item(COUNT) >= FEWEST:
            tuned.surprise = memory.item(MISS) / max(memory.item(MISS_SD), ROUNDING_SD * tuned.params["resolution"])
        return tuned

    def smooth(self, samples: Samples, end: ForecastingBank, index: int | None = None) -> Curve:
        """One filter that is asked for by its `index` gives its own forecast."""
        curve = self.averaged.smooth(samples, end.averaged, index)
        if index is None and len(samples.t) and samples.t.item(-1) > end.memory.item(TIME):
            end._continue(curve, samples.t)
        return curve

    def _continue(self, curve: Curve, t: Array) -> None:
        """Write the forecast into the rows of this curve that lie after the newest reading."""
        tuned, newest = self.averaged.describe(), self.memory.item(TIME)
        if tuned.noise_sd is None or tuned.bandwidth is None or self.memory.item(COUNT) < FEWEST:
            return
        state, state_sd = self.averaged.smooth(Samples.missing(np.array([newest])), self.averaged).states[:, 0]
        # The description speaks of a reading of weight 1, and a forecast of one like those that have come lately.
        noise_sd = tuned.noise_sd / math.sqrt(self.memory.item(USUAL_WEIGHT))
        now = Present(state, state_sd, tuned.bandwidth, noise_sd, tuned.params["rho"])
        later = slice(t.searchsorted(newest, "right"), None)
        value, sd = curve.signal
        curve.expected = np.array([value, np.hypot(sd, noise_sd)])
        # A horizon can be long enough to overflow, which the caller reports.
        with np.errstate(over="ignore", invalid="ignore"):
            ahead = forecast(Knots.of(self.memory), now, t[later] - newest)
        curve.states[:, later], curve.expected[:, later] = ahead

    def save(self) -> dict[str, Array]:
        return self.averaged.save() | {_SAVED_AS: self.memory}

    def restore(self, arrays: Mapping[str, Array]) -> ForecastingBank:
        averaged = self.averaged.restore({name: array for name, array in arrays.items() if name != _SAVED_AS})
        # The kernels check no index, so an array of another size must not reach them.
        return ForecastingBank(averaged, np.array(arrays[_SAVED_AS], np.float64).reshape(SIZE))
