"""The asymptotic filter: what its banks share, whatever the model.

Fixed gains from the first sample on would leave a transient in S for ever. So each filter runs exactly until its
gains have converged, and is frozen only then, at a count of samples that does not depend on how they arrive.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Generic, NoReturn, Self, TypeVar

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank
from gcvstream.contract.samples import MATRIX_AXES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.errors import SampleError
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel

Exact = TypeVar("Exact", bound=Bank)

# Intervals count as equal within this fraction, plus the rounding of the times themselves, which for Unix seconds
# is a quarter of a microsecond.
_JITTER, _TIME_ROUNDING = 1e-6, 1e-15
# However coarse that rounding, an interval may not be further off than this.
_MOST_JITTER = 0.01


@dataclass(slots=True, eq=False)
class SteadyBank(ABC, Generic[Exact]):
    """An exact bank that is kept up to date, and what `frozen` records of the filters that are no longer run in it.

    Samples must come `dt` apart or, without that, as far apart as the first two did.
    """

    exact: Exact
    frozen: Array
    dt: float | None
    step: float = math.nan
    newest: float = math.nan

    @abstractmethod
    def _until_review(self) -> float:
        """How many more samples come before a filter may be frozen."""

    @abstractmethod
    def _run(self, samples: Samples) -> tuple[Exact, Array]:
        """`exact` and `frozen` after samples that go no further than that."""

    @abstractmethod
    def _review(self) -> Self:
        """The bank with every filter frozen whose gains have converged."""

    @abstractmethod
    def restart(self) -> Self:
        """See `Bank`."""

    def advance(self, samples: Samples) -> Self:
        if not len(samples.t):
            return self
        _refuse_changes(samples)
        bank, step, newest = self, self._common_step(samples.t), samples.t.item(-1)
        while (count := bank._until_review()) < len(samples.t):
            bank, samples = bank._after(samples[: int(count)], step, newest)._review(), samples[int(count) :]
        bank = bank._after(samples, step, newest)
        return bank._review() if count == len(samples.t) else bank

    def _after(self, samples: Samples, step: float, newest: float) -> Self:
        exact, frozen = self._run(samples)
        return type(self)(exact, frozen, self.dt, step, newest)

    def _common_step(self, t: Array) -> float:
        first = math.isnan(self.newest)
        if first and len(t) == 1:
            return math.nan
        before, later = (t.item(0), t[1:]) if first else (self.newest, t)
        step = self.dt or (later.item(0) - before if math.isnan(self.step) else self.step)
        if (row := _first_uneven(before, later, step)) >= 0:
            gap = later[row] - (later[row - 1] if row else before)
            wanted = f"samples {step:.9g} apart" if step else "equally spaced times"
            _refuse(f"t = {later[row]:.15g} comes {gap:.9g} after the sample before it", wanted)
        return step

    def scores(self) -> BankScores:
        return self.exact.scores()

    def describe(self, index: int | None = None) -> Description:
        return self.exact.describe(index)

    def smooth(self, samples: Samples, end: Self, index: int | None = None) -> Curve:
        return self.exact.smooth(samples, end.exact, index)

    def save(self) -> dict[str, Array]:
        return {**self.exact.save(), "frozen": self.frozen, "spacing": np.array([self.step, self.newest])}

    def restore(self, arrays: Mapping[str, Array]) -> Self:
        step, newest = arrays["spacing"].tolist()
        return replace(self, exact=self.exact.restore(arrays), frozen=arrays["frozen"], step=step, newest=newest)


@kernel
def _first_uneven(before: float, t: Array, step: float) -> int:
    """The first row that does not come `step` after the time before it, or -1."""
    for row in range(len(t)):
        if abs(t[row] - before - step) >= min(_JITTER * step + _TIME_ROUNDING * abs(t[row]), _MOST_JITTER * step):
            return row
        before = t[row]
    return -1


def _refuse_changes(samples: Samples) -> None:
    """Refuse what would move the gains: a missing value, a weight, or a sample's own matrices."""
    if samples.has_missing():
        _refuse(f"the value at t = {samples.t[np.isnan(samples.y).argmax()]:.15g} is missing", "every value")
    if not samples.extras:
        return
    if "w" in samples.extras and (np.nan_to_num(samples.extras["w"], nan=1.0) != 1).any():
        _refuse("a sample carries a weight w", "the same noise on every sample")
    for name in MATRIX_AXES:
        if samples.carried(name) is not None:
            _refuse(f"a sample carries its own {name}", "a constant model")


def _refuse(found: str, wanted: str) -> NoReturn:
    raise SampleError(f"{found}, but steady_state needs {wanted}; without steady_state such samples are welcome")
