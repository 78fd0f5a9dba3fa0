"""`wrap` and `counter`: the filters see a continuous signal, and the answers are in the sensor's own terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array
from gcvstream.options.unfolding import fold, new_tracks, restart_offsets, turn_offsets


@dataclass(slots=True, eq=False)
class UnfoldedBank:
    """Adds an offset to each reading on its way to `inner`. `tracks` remembers the last readings.

    With a `period` the readings are an angle, and values are reported from 0 up to it. Without one they are a running
    total: values restart where the readings do, and the derivatives run on.
    """

    inner: Bank
    period: float | None
    tracks: Array = field(default_factory=new_tracks)

    def _unfold(self, samples: Samples) -> tuple[Samples, Array, Array]:
        """The continuous samples, their offsets, and the tracks after them."""
        tracks, offsets = self.tracks.copy(), np.empty(len(samples.t))
        if self.period is None:
            restart_offsets(tracks, samples.t, samples.y, offsets)
        else:
            turn_offsets(tracks, self.period, samples.t, samples.y, offsets)
        return Samples(samples.t, samples.y + offsets, samples.extras), offsets, tracks

    def advance(self, samples: Samples) -> UnfoldedBank:
        unfolded, _, tracks = self._unfold(samples)
        return UnfoldedBank(self.inner.advance(unfolded), self.period, tracks)

    def restart(self) -> UnfoldedBank:
        return UnfoldedBank(self.inner.restart(), self.period, self.tracks)

    def scores(self) -> BankScores:
        return self.inner.scores()

    def describe(self, index: int | None = None) -> Description:
        return self.inner.describe(index)

    def smooth(self, samples: Samples, end: UnfoldedBank, index: int | None = None) -> Curve:
        unfolded, offsets, _ = self._unfold(samples)
        curve = self.inner.smooth(unfolded, end.inner, index)
        fold(curve.states[0], self.period or 0.0, offsets)
        if curve.expected is not None:
            curve.expected[0] = self._folded(curve.expected[0], offsets)
        if curve.trend is not None:
            curve.trend = self._folded(curve.trend, offsets)
        return curve

    def _folded(self, values: Array, offsets: Array) -> Array:
        column = np.array(values[:, None], order="C")
        fold(column, self.period or 0.0, offsets)
        return column[:, 0]

    def save(self) -> dict[str, Array]:
        return {"tracks": self.tracks, **prefixed("unfolded", self.inner.save())}

    def restore(self, arrays: Mapping[str, Array]) -> UnfoldedBank:
        return UnfoldedBank(self.inner.restore(unprefixed("unfolded", arrays)), self.period, arrays["tracks"])
