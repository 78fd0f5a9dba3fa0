"""Banks that have seen nothing, and so can smooth a range with the shapes that were learned by the stream's end."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gcvstream.contract.answers import Curve
from gcvstream.contract.samples import Samples
from gcvstream.options.cycles.averaging import MEMORY
from gcvstream.options.cycles.bank import CycleBank, overwrite, part_of, with_amplitudes, without_cycles


@dataclass(slots=True, eq=False)
class OpeningCycleBank(CycleBank):
    """Before the first sample of a stream without `auto`. Advancing it gives an ordinary `CycleBank`."""

    lag: int

    def smooth(self, samples: Samples, end: CycleBank, index: int | None = None) -> Curve:
        curve = CycleBank.smooth(self, samples, end, index)
        values = np.flatnonzero(~np.isnan(samples.y))
        if len(values) <= self.lag + 1 or not end.learner.shapes.params:
            return curve
        # The shapes have settled after a memory's worth of periods. From then on, those known at the time are best; and
        # the last rows must agree with the stream's estimate in any case.
        settled = samples.t.item(values[0]) + MEMORY * self.learner.shapes.longest
        opening = slice(0, min(int(samples.t.searchsorted(settled)), int(values[-self.lag - 1])))
        shapes = self.learner.advance(samples[opening])[0].shapes
        shapes = shapes if shapes.params else end.learner.shapes
        again = self.inner.smooth(shapes.taken_from(samples, fading=False), end.inner, index)
        overwrite(curve, opening, shapes.add_to(part_of(again, opening), samples.t[opening], math.inf, fading=False))
        return curve


@dataclass(slots=True, eq=False)
class CycleSeriesBank(CycleBank):
    """Around a bank that tunes itself on the range."""

    def smooth(self, samples: Samples, end: CycleBank, index: int | None = None) -> Curve:
        shapes = end.learner.shapes
        if not shapes.params:
            return without_cycles(self.inner.smooth(samples, end.inner, index))
        curve = self.inner.smooth(shapes.taken_from(samples, fading=False), end.inner, index)
        if curve.tuning is not None:
            with_amplitudes(curve.tuning, shapes)
        return shapes.add_to(curve, samples.t, end.learner.newest, fading=False)
