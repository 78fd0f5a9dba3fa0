"""Smoothing from a bank that has seen nothing, which can use shapes that were learned only later."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gcvstream.contract.answers import Curve
from gcvstream.contract.bank import Bank
from gcvstream.contract.samples import Samples
from gcvstream.numerics.arrays import Array
from gcvstream.options.cycles.averaging import MEMORY
from gcvstream.options.cycles.bank import CycleBank, overwrite, part_of, with_amplitudes, without_cycles
from gcvstream.options.cycles.layout import BINS, WIDTH
from gcvstream.options.cycles.learner import Learner, Shapes

# A spline follows little of a detail that is narrower than this many bandwidths.
BLUR = 2.0
# A cycle drifts if its shapes at the time leave under this share of what its last shape leaves.
DRIFTING = 0.7


@dataclass(slots=True, eq=False)
class OpeningCycleBank(CycleBank):
    """For a stream without `auto`: a range from its first sample has the cycles in its opening periods too."""

    lag: int

    def _like(self, inner: Bank, learner: Learner) -> Self:
        return type(self)(inner, learner, self.lag)

    def smooth(self, samples: Samples, end: Self, index: int | None = None) -> Curve:
        curve = CycleBank.smooth(self, samples, end, index)
        if self.learner.has_begun or not end.learner.shapes.params:
            return curve
        if len(values := np.flatnonzero(~np.isnan(samples.y))) <= self.lag + 1:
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
    """Around a bank that tunes itself on the range.

    A shape lends each period what the others showed, and bridges gaps. But it also brings its own noise, and where the
    readings say enough by themselves a fit without it is better. So both fits are made, and each counts where it is
    the surer.
    """

    def smooth(self, samples: Samples, end: Self, index: int | None = None) -> Curve:
        if self.learner.has_begun:
            return CycleBank.smooth(self, samples, end, index)
        shapes = end.learner.shapes
        if shapes.params and self._drifts(samples, shapes):
            curve = self._smooth_across_revisions(samples, end, index)
            curve.tuning = curve.tuning and with_amplitudes(curve.tuning, shapes)
            return curve
        plain = self.inner.smooth(samples, end.inner, index)
        if not shapes.params or plain.tuning is None:
            return without_cycles(plain)
        curve = self.inner.smooth(shapes.taken_from(samples, fading=False), end.inner, index)
        if curve.tuning is None or plain.tuning.params["resolution"] > (curve.tuning.noise_sd or 0.0):
            # Coarsely rounded readings are understood only as they came.
            plain.trend = shapes.taken_from(Samples(samples.t, plain.states[0, :, 0].copy(), {}), fading=False).y
            with_amplitudes(plain.tuning, shapes)
            return plain
        blur = BLUR * (curve.tuning.bandwidth or 0.0)
        shapes.add_to(curve, samples.t, end.learner.newest, blur=blur, fading=False)
        _mix(curve.states, plain.states)
        with_amplitudes(curve.tuning, shapes)
        return curve

    def _drifts(self, samples: Samples, shapes: Shapes) -> bool:
        """Whether the shapes that were known at each time fit far better than the last, as for a hum that is slightly
        off its period. What a shape misses shows most between readings half a period apart."""
        samples = samples.with_values()
        half = shapes.tables.item(0, BINS) * shapes.tables.item(0, WIDTH) / 2
        later = samples.t.searchsorted(samples.t + half).clip(max=len(samples) - 1)
        rests = self.learner.advance(samples)[1].y, shapes.taken_from(samples, fading=False).y
        known, last = (np.median(np.abs(rest[later] - rest)) if len(rest) else 0.0 for rest in rests)
        return bool(known < DRIFTING * last)


def _mix(states: Array, others: Array) -> None:
    """Move each state towards the other, with weights of 1/variance². The fits share their readings, so a mixture is
    no surer than its parts."""
    with np.errstate(all="ignore"):
        share = np.nan_to_num(1.0 / (1.0 + (others[1] / states[1]) ** 4), nan=1.0)
    states += share * (others - states)
