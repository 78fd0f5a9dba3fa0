"""`outliers`: spikes are left out of every filter alike.

A verdict needs the samples that follow, so the newest few wait in a buffer. Until their verdict is final they
are judged on what has come so far, and the scores and the curve both go by that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array
from gcvstream.options.spikes import SIDE, judge, new_judge


@dataclass(slots=True, eq=False)
class OutlierBank:
    """`decided` and `judge` stand after the last final verdict, and `waiting` holds the values since."""

    decided: Bank
    threshold: float
    judge: Array = field(default_factory=new_judge)
    waiting: Samples = NO_SAMPLES
    _whole: Bank | None = field(default=None, init=False, repr=False)

    @property
    def whole(self) -> Bank:
        """The inner bank after every sample that is not, for now, a spike."""
        if self._whole is None:
            kept, _, _ = self._judged(self.waiting, len(self.waiting.t))
            self._whole = self.decided.advance(kept) if len(kept.t) else self.decided
        return self._whole

    def _judged(self, values: Samples, count: int) -> tuple[Samples, NDArray[np.bool_], Array]:
        """Of the first `count` values: those kept, which are spikes, and the judge after them."""
        state, spike = self.judge.copy(), np.empty(count, np.bool_)
        spikes = judge(state, self.threshold, values.t, values.y, values.weights, spike)
        judged = values if count == len(values.t) else values[:count]
        return judged[~spike] if spikes else judged, spike, state

    def advance(self, samples: Samples) -> OutlierBank:
        values = self.waiting.followed_by(samples.with_values())
        final = len(values.t) - SIDE
        if final <= 0:
            return replace(self, waiting=values)
        kept, _, state = self._judged(values, final)
        return OutlierBank(self.decided.advance(kept), self.threshold, state, values.last(SIDE))

    def restart(self) -> OutlierBank:
        return OutlierBank(self.whole.restart(), self.threshold, self._judged(self.waiting, len(self.waiting))[2])

    def scores(self) -> BankScores:
        return self.whole.scores()

    def describe(self, index: int | None = None) -> Description:
        return self.whole.describe(index)

    def smooth(self, samples: Samples, end: OutlierBank, index: int | None = None) -> Curve:
        since = self.waiting.followed_by(samples)
        values = since.with_values()
        kept, outlier, _ = self._judged(values, len(values.t))
        if kept is not since:
            spike, outlier = outlier, np.zeros(len(since), np.bool_)
            outlier[~np.isnan(since.y)] = spike
            kept = Samples(since.t, np.where(outlier, np.nan, since.y), since.extras)
        curve, own = self.decided.smooth(kept, end.whole, index), slice(len(self.waiting.t), None)
        return Curve.of_derivatives(curve.state[own], curve.state_sd[own], outlier[own])

    def save(self) -> dict[str, Array]:
        parts = prefixed("waiting", self.waiting.columns()) | prefixed("decided", self.decided.save())
        return {"judge": self.judge, **parts}

    def restore(self, arrays: Mapping[str, Array]) -> OutlierBank:
        decided = self.decided.restore(unprefixed("decided", arrays))
        waiting = Samples.from_columns(unprefixed("waiting", arrays))
        return OutlierBank(decided, self.threshold, arrays["judge"], waiting)
