"""The bank of a stream with `auto`: it answers with the average of its candidates, and describes the leading one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gcvstream.contract import scoring
from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.model import Size
from gcvstream.contract.notices import warming_up
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.auto.online import intake, opening, smoother
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS
from gcvstream.models.spline.auto.online.explanations import OUTLIER
from gcvstream.models.spline.auto.online.filters import Filters, stored_bytes
from gcvstream.models.spline.auto.online.likelihood import LEAST_NOISE
from gcvstream.models.spline.auto.online.mixture import INTERVAL, TALLY, TIME, WIDTH, Layout, layout_for
from gcvstream.models.spline.auto.online.summary import summarise
from gcvstream.numerics.arrays import Array

# Fewer readings than this cannot tell noise from a bend.
FEWEST = 4
# Beside a candidate that is asked for, the others keep this share of their weight: enough only to lend a derivative.
_UNASKED = 1e-150
# The score of a candidate without weight is that of this weight.
_NO_WEIGHT = 1e-300


def auto_size(order: int) -> Size:
    layout = layout_for(order)
    return Size(WIDTH, len(layout.families) * WIDTH, stored_bytes(layout), states=order)


@dataclass(slots=True, eq=False)
class AutoBank:
    """`filters` is None before the first value. `opening` holds the first readings while the start may still move."""

    layout: Layout
    dt: float | None
    filters: Filters | None
    opening: Samples | None

    @staticmethod
    def empty(order: int, dt: float | None = None) -> AutoBank:
        """`state` will have `order` entries. `dt` is the usual interval until the samples show one."""
        return AutoBank(layout_for(order), dt, None, NO_SAMPLES)

    def restart(self) -> AutoBank:
        return AutoBank.empty(self.layout.order, self.dt)

    def advance(self, samples: Samples) -> AutoBank:
        filters, samples, first = self._resume(samples)
        return self if filters is None else AutoBank(self.layout, self.dt, filters.advance(samples), first)

    def _resume(self, samples: Samples) -> tuple[Filters | None, Samples, Samples | None]:
        """Where to go on from, through which samples, and the opening after them."""
        if self.opening is None:
            return self.filters, samples, None
        samples = self.opening.followed_by(samples)
        first = opening.distinct(samples)
        if not len(first):
            return None, samples, first
        filters = Filters.starting(self.layout, *opening.start(self.layout, first, self.dt or 1.0))
        return filters, samples, first if len(first) < opening.OPENING else None

    @property
    def _ready(self) -> Filters | None:
        """The filters, once they have readings enough to tell the candidates apart."""
        return self.filters if self.opening is None or len(self.opening) >= FEWEST else None

    def scores(self) -> BankScores:
        """A candidate for each family, and a column for each bandwidth, which `grid` gives as γ at the leading order.
        The score is -2 log weight."""
        layout, filters = self.layout, self._ready
        candidates = tuple(dict(family.params) for family in layout.families)
        tuned = self.describe()
        leader = None if filters is None else _leader(filters)
        order = layout.order if leader is None else layout.families[leader // WIDTH].order
        grid = np.array([self._gamma(order, bandwidth, tuned.interval or 1.0) for bandwidth in BANDWIDTHS])
        scores = BankScores.unknown(tuned.n, candidates, grid)
        if filters is not None:
            scores.best = leader
            scores.table[scoring.SCORE] = -2 * np.log(np.maximum(filters.leading[layout.weights], _NO_WEIGHT)).ravel()
            scores.table[scoring.NOISE_VARIANCE] = filters.leading[layout.noises].ravel()
        return scores

    def _gamma(self, order: int, bandwidth: float, interval: float) -> float:
        weight = 1.0 if self.filters is None else intake.usual_weight(self.filters.intake)
        return weight * math.pow(bandwidth, 2 * order) * math.pow(interval, 2 * order - 1)

    def describe(self, index: int | None = None) -> Description:
        if (filters := self._ready) is None:
            interval = self.dt if self.filters is None else self.filters.leading.item(TALLY, INTERVAL)
            count = len(self.opening or NO_SAMPLES)
            return Description(count, None, None, None, None, {}, (warming_up(f"{FEWEST} values"),), None, interval)
        _, origin, interval, floor, dof, count, outliers, jumps, *_ = filters.leading[TALLY].tolist()
        f, column = divmod(_leader(filters) if index is None else index, WIDTH)
        family, bandwidth = self.layout.families[f], BANDWIDTHS[column]
        variance = max(filters.leading.item(self.layout.noises.start + f, column), floor)
        gamma = self._gamma(family.order, bandwidth, interval)
        if not math.isfinite(variance + dof + gamma):
            raise FilterOverflowError("these samples would overflow the filter; check their units")
        noise_sd = math.sqrt(variance * intake.usual_weight(filters.intake))
        if variance <= max((scoring.ROUNDING * origin) ** 2, 2 * LEAST_NOISE):
            noise_sd = 0.0
        params = family.params | {"resolution": intake.resolution(filters.intake), "outliers": outliers, "jumps": jumps}
        return Description(int(count), gamma, None, dof, noise_sd, params, (), bandwidth * interval, interval)

    def smooth(self, samples: Samples, end: AutoBank, index: int | None = None) -> Curve:
        order, count, after = self.layout.order, len(samples.t), end._ready
        before, samples, _ = self._resume(samples)
        if before is None or after is None:
            states = np.full((2, count, order), np.nan)
            states[0, :, 0] = samples.y[len(samples) - count :]
            return Curve(states, outlier=np.zeros(count, bool))

        first, last, leak = before.settled, after.leading, smoother.LEAK
        if index is not None:
            first, last, leak = _pinned(self.layout, first, index), _pinned(self.layout, last, index), 0.0
        readings = before.judged(samples, after)
        result, newest = np.empty((2, len(readings), order)), last.item(TALLY, TIME)
        if count and samples.t.item(-count) < newest:
            rows = len(before.waiting) + int(samples.t.searchsorted(newest, "right"))
            smoother.smooth(order)(first, last, leak, readings, np.empty(smoother.trail_shape(order, rows)), result)
        summarise(order)(last, readings, result)
        own = len(readings) - count
        return Curve(result[:, own:], outlier=readings[own:, intake.VERDICT] == OUTLIER)

    def save(self) -> dict[str, Array]:
        """The opening readings, as rows of t, y and w; or, once the opening is over, the filters."""
        if self.opening is None and self.filters is not None:
            return self.filters.save()
        first = self.opening or NO_SAMPLES
        return {"opening": np.array([first.t, first.y, first.extra("w")])}

    def restore(self, arrays: Mapping[str, Array]) -> AutoBank:
        if "opening" not in arrays:
            return AutoBank(self.layout, self.dt, Filters.restored(self.layout, arrays), None)
        t, y, w = np.array(arrays["opening"])
        return self.restart().advance(Samples(t, y, {"w": w}))


def _leader(filters: Filters) -> int:
    return int(filters.leading[filters.layout.weights].argmax())


def _pinned(layout: Layout, mixture: Array, index: int) -> Array:
    """The mixture with all of its weight on one candidate."""
    mixture = mixture.copy()
    mixture[layout.weights] *= _UNASKED
    mixture[layout.weights].flat[index] = 1.0
    return mixture
