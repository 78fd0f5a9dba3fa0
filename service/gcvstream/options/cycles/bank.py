"""The bank of a stream with cycles: the inner bank follows what they leave, and the answers have them put back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank, prefixed, unprefixed
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.numerics.arrays import Array
from gcvstream.options.cycles.learner import Learner, Shapes, Stretches

_PREFIX = "cycle"


@dataclass(slots=True, eq=False)
class CycleBank:
    """Each reading reaches `inner` without the cycles as they were known before it, so no error is flattered."""

    inner: Bank
    learner: Learner

    def _like(self, inner: Bank, learner: Learner) -> Self:
        return type(self)(inner, learner)

    def advance(self, samples: Samples) -> Self:
        learner, rest = self.learner.advance(samples)
        return self._like(self.inner.advance(rest), learner)

    def restart(self) -> Self:
        return self._like(self.inner.restart(), self.learner)

    def scores(self) -> BankScores:
        return self.inner.scores()

    def describe(self, index: int | None = None) -> Description:
        return with_amplitudes(self.inner.describe(index), self.learner.shapes)

    def smooth(self, samples: Samples, end: Self, index: int | None = None) -> Curve:
        shapes = self.learner.shapes
        if shapes.revision != end.learner.shapes.revision:
            return self._smooth_across_revisions(samples, end, index)
        if shapes.idle:
            return without_cycles(self.inner.smooth(samples, end.inner, index))
        curve = self.inner.smooth(shapes.taken_from(samples), end.inner, index)
        return shapes.add_to(curve, samples.t, end.learner.newest)

    def _smooth_across_revisions(self, samples: Samples, end: Self, index: int | None) -> Curve:
        stretches: Stretches = [(0, self.learner.shapes)]
        curve = without_cycles(self.inner.smooth(self.learner.advance(samples, stretches)[1], end.inner, index))
        stops = [row for row, _ in stretches[1:]] + [len(samples)]
        for (start, shapes), stop in zip(stretches, stops, strict=True):
            if not shapes.idle:
                rows = slice(start, stop)
                overwrite(curve, rows, shapes.add_to(part_of(curve, rows), samples.t[rows], end.learner.newest))
        return curve

    def save(self) -> dict[str, Array]:
        """The inner bank's arrays keep their names, so a state that was saved without cycles can be restored."""
        return self.inner.save() | prefixed(_PREFIX, self.learner.save())

    def restore(self, arrays: Mapping[str, Array]) -> Self:
        inner = {name: array for name, array in arrays.items() if not name.startswith(f"{_PREFIX}.")}
        return self._like(self.inner.restore(inner), self.learner.restore(unprefixed(_PREFIX, arrays)))


def with_amplitudes(description: Description, shapes: Shapes) -> Description:
    """Changes a description that is the caller's own."""
    if shapes.params:
        description.params = {**description.params, **shapes.params}
    return description


def without_cycles(curve: Curve) -> Curve:
    curve.trend = curve.states[0, :, 0].copy()
    return curve


def part_of(curve: Curve, rows: slice) -> Curve:
    return Curve(curve.states[:, rows], expected=None if curve.expected is None else curve.expected[:, rows])


def overwrite(curve: Curve, rows: slice, part: Curve) -> None:
    """Put a part in place of these rows of a curve. Both have a trend."""
    assert curve.trend is not None
    curve.states[:, rows], curve.trend[rows] = part.states, part.trend
    if curve.expected is not None and part.expected is not None:
        curve.expected[:, rows] = part.expected
