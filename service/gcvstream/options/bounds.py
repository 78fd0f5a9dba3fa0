"""`bounds`: a reading outside them reaches no filter, and the answers are held within them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Curve, Description, Notice
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array

Values = TypeVar("Values", float, Array)

# There is a warning while half of so many newest readings lie outside. Five in a row give it, and a sensor that sends
# an error code one time in ten has it for under two readings in a thousand.
RECENT = 10


class Bounds(NamedTuple):
    """An end that is open is infinite."""

    low: float
    high: float

    @staticmethod
    def of(given: tuple[float | None, float | None] | None) -> Bounds:
        low, high = given or (None, None)
        return Bounds(-math.inf if low is None else low, math.inf if high is None else high)

    def exclude(self, y: Values) -> NDArray[np.bool_]:
        """True of each value outside. A missing one is not."""
        return np.asarray((y < self.low) | (y > self.high))

    def clip(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.low), self.high)


@dataclass(slots=True, eq=False)
class BoundedBank:
    """`left_out` counts the readings that lay outside, and `recent` says which of the newest did.

    Standard deviations are those of `inner`: that a value is held at a bound does not make it any better known.
    """

    inner: Bank
    bounds: Bounds
    counter: bool
    left_out: int = 0
    recent: tuple[bool, ...] = ()

    def _sift(self, samples: Samples) -> tuple[Samples, NDArray[np.bool_]]:
        """The samples with a missing value for each reading outside, and which those are."""
        outside = self.bounds.exclude(samples.y)
        if not outside.any():
            return samples, outside
        return Samples(samples.t, np.where(outside, np.nan, samples.y), samples.extras), outside

    def advance(self, samples: Samples) -> BoundedBank:
        kept, outside = self._sift(samples)
        recent = (*self.recent, *outside[~np.isnan(samples.y)][-RECENT:].tolist())[-RECENT:]
        left_out = self.left_out + int(np.count_nonzero(outside))
        return BoundedBank(self.inner.advance(kept), self.bounds, self.counter, left_out, recent)

    def restart(self) -> BoundedBank:
        return replace(self, inner=self.inner.restart(), left_out=0)

    def scores(self) -> BankScores:
        return self.inner.scores()

    def describe(self, index: int | None = None) -> Description:
        return self._amended(self.inner.describe(index), self.left_out)

    def _amended(self, tuned: Description, left_out: int) -> Description:
        params = tuned.params
        if left_out and "outliers" in params:
            params = {**params, "outliers": params["outliers"] + left_out}
        return replace(tuned, params=params, warnings=(*self._notices(), *map(_with_valid_fix, tuned.warnings)))

    def _notices(self) -> tuple[Notice, ...]:
        outside = sum(self.recent)
        if not outside or 2 * outside < len(self.recent):
            return ()
        detail = (
            f"Readings outside the bounds, {self.bounds.low:.15g} to {self.bounds.high:.15g}, are left out: {outside} "
            f"of the last {len(self.recent)}. The estimate does not follow them. Check the sensor and its units, or "
            "widen bounds."
        )
        return (Notice("out_of_bounds", detail),)

    def smooth(self, samples: Samples, end: BoundedBank, index: int | None = None) -> Curve:
        kept, outside = self._sift(samples)
        curve, bounds = self.inner.smooth(kept, end.inner, index), self.bounds
        value = curve.states[0, :, 0]
        # A total that has just restarted is at its lower bound, and counts on at its rate.
        held = value > bounds.high if self.counter else bounds.exclude(value)
        curve.states[0, held, 1:], curve.states[0, :, 0] = 0.0, bounds.clip(value)
        if curve.expected is not None:
            curve.expected[0] = bounds.clip(curve.expected[0])
        if curve.trend is not None:
            curve.trend = bounds.clip(curve.trend)
        curve.outlier = outside if curve.outlier is None else outside | curve.outlier
        if curve.tuning is not None:
            curve.tuning = end._amended(curve.tuning, int(np.count_nonzero(outside)))
        return curve

    def save(self) -> dict[str, Array]:
        return {"outside": np.array([self.left_out, *self.recent], float), **prefixed("bounded", self.inner.save())}

    def restore(self, arrays: Mapping[str, Array]) -> BoundedBank:
        left_out, *recent = arrays["outside"].tolist()
        inner = self.inner.restore(unprefixed("bounded", arrays))
        return BoundedBank(inner, self.bounds, self.counter, int(left_out), tuple(map(bool, recent)))


def _with_valid_fix(notice: Notice) -> Notice:
    """An angle has no bounds, so a fix that sets `wrap` must lift them."""
    return replace(notice, fix=notice.fix | {"bounds": None}) if notice.fix and "wrap" in notice.fix else notice
