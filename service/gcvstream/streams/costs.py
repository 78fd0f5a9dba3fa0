"""How long work takes, known before it is done, so that a server can queue it fairly or refuse it.

The figures are seconds on the benchmarks' machine. `python -m benchmarks.work` compares them with real requests.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.contract.answers import Description
from gcvstream.contract.model import Size
from gcvstream.estimation.definition import Definition
from gcvstream.models.fir.model import FIR
from gcvstream.models.spline.model import Spline
from gcvstream.models.state_space.model import StateSpace
from gcvstream.numerics.arrays import Array

_NS, _US, _MS = 1e-9, 1e-6, 1e-3

# To fetch a sample from Redis and decode it, and to write a number out as text.
LOADING_A_SAMPLE, WRITING_A_NUMBER = 0.5 * _US, 0.1 * _US
# A sample through one filter of a spline, by its order: in white noise, and in correlated noise.
_WHITE, _CORRELATED = (4 * _NS, 12 * _NS, 44 * _NS, 108 * _NS), (10 * _NS, 26 * _NS, 70 * _NS, 160 * _NS)
# Filters that together take more than this no longer stay in the processor's cache, and run at half the speed.
_CACHED_BYTES = 1_500_000
# Filters share an instruction, so fewer than this many take no less time.
_LANES = 4
# A tap's prior falls by α from one to the next. Scoring leaves out those where it has fallen by this many factors of e.
_FADED = 60
# With a window this long, a write's piece runs through both banks. A shorter one's elder mostly retires unread.
_LONG_WINDOW = 4096
# To learn a cycle's shape afresh, which happens once in each of its periods, but not for every few samples.
_REVISION, _MOST_REVISIONS_A_SAMPLE = 80 * _US, 0.25


@dataclass(frozen=True, slots=True)
class Costs:
    """In seconds, for one definition."""

    advance: float
    """A sample through the bank."""
    smooth: float
    """A sample through the smoother, at one γ."""
    point: float
    """A point of a history, apart from its sample's advance."""
    start: float = 0.0
    """Starting a fresh bank, as a window does."""
    scoring: float = 0.0
    """Of every filter, where that is more than a moment."""

    @staticmethod
    def of(definition: Definition, t: Array | None = None) -> Costs:
        """`t` are the times of some of the stream's samples, which show how often a cycle comes round."""
        size, model = definition.size(), definition.model
        if isinstance(model, Spline):
            costs = _auto(size) if definition.auto else _spline(model, size, definition.noise == "ar1")
        elif isinstance(model, FIR):
            costs = _fir(model)
        else:
            costs = _state_space(model, size, definition.steady_state)
        wrappers = (definition.outliers, definition.wrap or definition.counter or None, definition.period)
        if count := sum(option is not None for option in wrappers):
            each = count * 0.3 * _US + _REVISION * _revisions_a_sample(definition, t)
            point = costs.point + count * 80 * _US + each
            costs = replace(costs, advance=costs.advance + each, smooth=costs.smooth + each, point=point)
        if definition.window is not None:
            banks, starts = 1 + min(1, definition.window / _LONG_WINDOW), costs.start / definition.window
            costs = replace(costs, advance=banks * costs.advance + starts, point=costs.point + 40 * _US + 2 * starts)
        return costs

    def history(self, points: int, samples: int) -> float:
        """A point that does not follow another has the bank before it to score as well."""
        return samples * self.advance + points * self.point + min(points, samples - points + 1) * self.scoring


def smoothing_seconds(definition: Definition, t: Array, tuned: Description | None = None) -> float:
    """For samples at these times. `tuned` is given where `auto` is to fit them afresh, in several passes."""
    costs, count = Costs.of(definition, t), len(t)
    if tuned is not None:
        has_cycles = any(name.startswith("amplitude_") for name in tuned.params)
        return count * 30 * _US * (1 + has_cycles)
    if definition.window is not None and count > definition.window:
        # The bank that scores is run again, and has a curve of its own.
        return count * (costs.smooth + costs.advance) + 2 * definition.window * costs.smooth
    return count * costs.smooth


def forecast_seconds(definition: Definition, steps: int) -> float:
    """`auto` has no values to judge, which is most of its smoother's work."""
    return steps * Costs.of(definition).smooth * (0.25 if definition.auto else 1)


def steady_state_seconds(size: Size) -> float:
    """To solve every filter's equations."""
    return 20 * _MS + size.filters * (50_000 + 2500 * size.states**2 + 45 * size.states**3) * _NS


def _spline(model: Spline, size: Size, correlated: bool) -> Costs:
    each = (_CORRELATED if correlated else _WHITE)[model.order - 1] * (1 + (size.bytes > _CACHED_BYTES))
    point = 55 * _US + 50 * _NS * size.filters
    return Costs(0.3 * _US + size.filters * each, 40 * _NS * size.states**2, point, start=4 * point)


def _auto(size: Size) -> Costs:
    """As for readings that are so often unexpected that their verdicts are always being searched for."""
    advance = 165 * _NS * size.filters
    return Costs(advance, advance, 170 * _US)


def _state_space(model: StateSpace, size: Size, steady: bool) -> Costs:
    m, candidates = size.states, size.filters // size.gammas
    lanes = candidates * _LANES * math.ceil(size.gammas / _LANES)
    uncached = 24 * m * m * size.gammas > _CACHED_BYTES
    each = (2.6 * m**3 + 8 * m**2 + 20) * _NS * (1 + 1.5 * uncached)
    smooth = (28 * m**3 + 220 * m**2 + 1200) * _NS
    point = 0.8 * _MS + 0.12 * _MS * candidates + 2 * smooth
    # Every filter of a stable model soon freezes. Otherwise, those of large γ take longer than any one request.
    freezes = steady and np.abs(np.linalg.eigvals(model.A)).max() < 1
    return Costs(lanes * each / (8 if freezes else 1), smooth, point, start=1.5 * point)


def _fir(model: FIR) -> Costs:
    scored = [min(model.length, _FADED / -math.log(alpha)) for alpha in model.alpha]
    scoring = sum(0.5 * _MS + 0.8 * _NS * taps**3 for taps in scored) + 0.3 * _NS * model.width**3
    squared = model.width**2 * _NS
    return Costs(1.5 * _US + 0.65 * squared, 0.8 * _US + 0.2 * squared, 0.5 * _MS + scoring, 50 * _US, scoring)


def _revisions_a_sample(definition: Definition, t: Array | None) -> float:
    if definition.period is None:
        return 0.0
    # Samples that come without times have NaN.
    interval = float(t.max() - t.min()) / len(t) if t is not None and len(t) else math.nan
    interval = interval if interval > 0 else definition.dt or 1.0
    return sum(min(_MOST_REVISIONS_A_SAMPLE, interval / period) for period in definition.period)
