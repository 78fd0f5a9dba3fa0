"""`window`: scores over recent samples only.

Discounting old samples would make a residual sum of squares negative. Instead a fresh bank starts after every
`window` values, and takes over from its elder once it has seen that many itself. Each bank is exact.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array


@dataclass(slots=True, eq=False)
class WindowBank:
    """`count` values have come. `young` started at the last multiple of `window`, and `old` at the one before.

    Until the first multiple they are one bank.
    """

    old: Bank
    young: Bank
    window: int
    lag: int
    count: int = 0

    @property
    def _young_start(self) -> int:
        return self.count - self.count % self.window

    def _starts(self, samples: Samples) -> tuple[list[int], int]:
        """The rows before which a fresh bank starts, and the count after all the samples."""
        if not samples.has_missing() and self.count % self.window + len(samples.t) < self.window:
            return [], self.count + len(samples.t)
        values = np.flatnonzero(~np.isnan(samples.y))
        return (values[(-self.count - 1) % self.window :: self.window] + 1).tolist(), self.count + len(values)

    def _fresh_at(self, samples: Samples, starts: list[int]) -> Bank:
        """The bank that is the young one at the last of these starts."""
        bank = self.young
        for start, stop in zip([0, *starts], starts, strict=False):
            stop_if_unwanted()
            bank = bank.advance(samples[start:stop]).restart()
        return bank

    def advance(self, samples: Samples) -> WindowBank:
        starts, count = self._starts(samples)
        if not starts:
            young = self.young.advance(samples)
            old = self.old.advance(samples) if self.count >= self.window else young
            return WindowBank(old, young, self.window, self.lag, count)
        # A bank that retires within this batch would never be read, so it does not run on beside its successor.
        *earlier, last = starts
        old = self._fresh_at(samples, earlier).advance(samples[earlier[-1] if earlier else 0 : last])
        young, rest = old.restart(), samples[last:]
        if len(rest):
            old, young = old.advance(rest), young.advance(rest)
        return replace(self, old=old, young=young, count=count)

    def restart(self) -> WindowBank:
        fresh = self.young.restart()
        return replace(self, old=fresh, young=fresh, count=0)

    def scores(self) -> BankScores:
        return self.old.scores()

    def describe(self, index: int | None = None) -> Description:
        return self.old.describe(index)

    def smooth(self, samples: Samples, end: WindowBank, index: int | None = None) -> Curve:
        turns = (end._young_start - self._young_start) // self.window
        if turns < 2:
            return (self.young if turns else self.old).smooth(samples, end.old, index)

        # The bank that scores started among these samples, and knows nothing of those before it. They are
        # smoothed at its γ all the same, and its own curve takes over once it is clear of its edge.
        starts = self._starts(samples)[0][: turns - 1]
        curve = self.young.restart().smooth(samples, end.old, index)
        values = np.flatnonzero(~np.isnan(samples.y[starts[-1] :])) if len(starts) == turns - 1 else ()
        if len(values) <= (clear := max(0, min(self.window // 2, self.window - self.lag - 1))):
            return curve
        recent = self._fresh_at(samples, starts).smooth(samples[starts[-1] :], end.old, index)
        edge = int(values[clear])

        def joined(whole: Array, last: Array) -> Array:
            return np.concatenate([whole[:, : starts[-1] + edge], last[:, edge:]], axis=1)

        states = recent.states if recent.static else joined(curve.states, recent.states)
        signal = None if recent.values is None else joined(curve.signal, recent.signal)
        return replace(recent, states=states, values=signal, expected=None)

    def save(self) -> dict[str, Array]:
        old = prefixed("old", self.old.save()) if self._young_start else {}
        return {"count": np.array([float(self.count)]), **prefixed("young", self.young.save()), **old}

    def restore(self, arrays: Mapping[str, Array]) -> WindowBank:
        count, young = int(arrays["count"][0]), self.young.restore(unprefixed("young", arrays))
        old = self.old.restore(unprefixed("old", arrays)) if count >= self.window else young
        return replace(self, old=old, young=young, count=count)
