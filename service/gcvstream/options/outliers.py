"""`outliers`: spikes are left out of every filter alike.

A verdict needs the samples that follow, so the newest few wait in a buffer. Until their verdict is final they
are judged on what has come so far, and the scores and the curve both go by that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array
from gcvstream.options.spikes import STATE_SIZE, WAITING, sift


@dataclass(slots=True, eq=False)
class OutlierBank:
    """`decided` stands after the last final verdict. `judge` does too, and also holds the `waiting` values since."""

    decided: Bank
    threshold: float
    judge: Array = field(default_factory=lambda: np.zeros(STATE_SIZE))
    waiting: int = 0
    weighted: bool = False
    _whole: Bank | None = field(default=None, init=False, repr=False)

    def _sift(self, samples: Samples, *, hasty: bool) -> tuple[Samples, Array, Array, int]:
        """The waiting values and these, with spikes missing; the rows that `sift` filled; the judge and its count."""
        judge, rows = self.judge.copy(), np.empty((4, self.waiting + len(samples.t)))
        waiting = sift(judge, self.waiting, self.threshold, samples.t, samples.y, samples.weights, hasty, rows)
        extras = {"w": rows[2]} if self.weighted or samples.extras else {}
        return Samples(rows[0], rows[1], extras), rows, judge, waiting

    @property
    def whole(self) -> Bank:
        """The inner bank after every sample that is not, for now, a spike."""
        if self._whole is None:
            self._whole = self.decided.advance(self._sift(NO_SAMPLES, hasty=True)[0])
        return self._whole

    def advance(self, samples: Samples) -> OutlierBank:
        final, _, judge, waiting = self._sift(samples, hasty=False)
        return OutlierBank(self.decided.advance(final), self.threshold, judge, waiting, bool(final.extras))

    def restart(self) -> OutlierBank:
        return OutlierBank(self.whole.restart(), self.threshold, self._sift(NO_SAMPLES, hasty=True)[2])

    def scores(self) -> BankScores:
        return self.whole.scores()

    def describe(self, index: int | None = None) -> Description:
        return self.whole.describe(index)

    def smooth(self, samples: Samples, end: OutlierBank, index: int | None = None) -> Curve:
        kept, rows, _, _ = self._sift(samples, hasty=True)
        curve = self.decided.smooth(kept, end.whole, index).after(self.waiting)
        curve.outlier = rows[3, self.waiting :].astype(np.bool_)
        return curve

    def save(self) -> dict[str, Array]:
        t, y, w = self.judge[WAITING:].reshape(-1, 3)[: self.waiting].T
        waiting = Samples(t, y, {"w": w} if self.weighted else {})
        parts = prefixed("waiting", waiting.columns()) | prefixed("decided", self.decided.save())
        return {"judge": self.judge[:WAITING], **parts}

    def restore(self, arrays: Mapping[str, Array]) -> OutlierBank:
        waiting = Samples.from_columns(unprefixed("waiting", arrays))
        judge = np.append(arrays["judge"], np.zeros(STATE_SIZE - WAITING))
        judge[WAITING:].reshape(-1, 3)[: len(waiting)] = np.column_stack([waiting.t, waiting.y, waiting.extra("w")])
        decided = self.decided.restore(unprefixed("decided", arrays))
        return OutlierBank(decided, self.threshold, judge, len(waiting), bool(waiting.extras))
