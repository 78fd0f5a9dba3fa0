"""The order in which things are learned.

Each explanation can mimic the others: a jump looks like roughness, roughness like a noise level, and a slow colour
like any of them. So the narrowest go first, and every one is tested again in each later pass. White noise and coloured
noise learn apart, since neither finds its way from the other's answer.
"""

from dataclasses import replace

import numpy as np

from gcvstream.models.spline.auto.whole.candidates import Candidate, Group, likeliest
from gcvstream.models.spline.auto.whole.colours import WHITE
from gcvstream.models.spline.auto.whole.layout import ALL, JUMP, LEVEL, ORDERS, OUTLIER, ROUGHNESS, WIDTH
from gcvstream.models.spline.auto.whole.readings import Readings
from gcvstream.models.spline.auto.whole.search import choose_bandwidth, choose_colour
from gcvstream.models.spline.auto.whole.shelf import Shelf, find_shelf
from gcvstream.models.spline.auto.whole.weights import Weigher
from gcvstream.numerics.arrays import Array, aligned_empty
from gcvstream.numerics.compiling import traced_kernel
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import where
from gcvstream.numerics.tracing import loop

# The most passes for events alone, and then for everything. They bound the cost; more gain little.
EVENT_PASSES, DRIFT_PASSES = 3, 12
# The roughness has this many passes to itself. A level that rose first would hide a sharp stretch of signal for good.
HEAD_START = 2
# One step foresees only a part of what a drifting roughness will gain, and the first steps least. So a step is chosen
# as if the drift cost this share of its price. The evidence always pays in full.
FIRST_TOLL, LATER_TOLL = 0.4, 0.8
# By this pass the roughness has its shape, and the colour that stood in for that is chosen again.
SECOND_COLOUR = 4
# Learning ends when two passes in a row gain no order this many nats.
PROGRESS = 0.5
# Colours are given up at once if white noise beats them by this many nats at every order.
HOPELESS = 3.0
# An outlier of this many noise variances is one under any colour.
GROSS = 50.0
# A step of this many intervals has skipped a reading. Like a jump, that breaks the smooth course of filtered noise.
SKIP = 1.5


@traced_kernel
def _copy_lanes(variances: Cells, scales: Cells, kept: Cells) -> None:
    """Multiplied by their scales. A lane whose scale is 0 is left alone."""
    for row in loop(variances.shape[0]):
        for k in loop(variances.shape[1]):
            kept[row, k, ALL] = where(scales[ALL] > 0, scales[ALL] * variances[row, k, ALL], kept[row, k, ALL])


class _Record:
    """The best that each order has been, with variances that drift and without."""

    def __init__(self, group: Group) -> None:
        self._group, self._variances = group, aligned_empty(2, *group.variances.shape)
        self.best: dict[tuple[int, int], Candidate] = {}

    def note(self) -> float:
        """Examine the group. Returns the most that any order has gained."""
        group, gained, scales = self._group, 0.0, np.zeros((2, WIDTH))
        lanes = zip(group.examine().tolist(), group.colours, group.dof.tolist(), group.drifts.tolist(), strict=True)
        for lane, (evidence, colour, dof, drift_cost) in enumerate(lanes):
            drifts = int(drift_cost > 0)
            held = self.best[drifts, lane].evidence if (drifts, lane) in self.best else -np.inf
            # With more than a degree of freedom in each of the noise's memories, signal and noise have traded places.
            distinct = colour == WHITE or dof * colour.memory <= len(group.readings)
            if distinct and evidence > held:
                variances = self._variances[drifts, :, :, lane]
                self.best[drifts, lane] = Candidate(int(ORDERS[lane]), colour, variances, dof, evidence, drift_cost)
                scales[drifts, lane], gained = group.scale[lane], max(gained, evidence - held)
        for drifts in np.flatnonzero(scales.any(axis=1)).tolist():
            _copy_lanes(group.variances, scales[drifts], self._variances[drifts])
        return gained


# A candidate whose numbers overflow has no evidence, and is never recorded.
@np.errstate(all="ignore")
def learn(readings: Readings) -> list[Candidate]:
    """Of each order: in white noise, in a colour and on a shelf, with variances that drift and without."""
    group = Group(readings)
    choose_bandwidth(group)
    candidates = _refine(group, coloured=False)
    if not candidates:
        return []

    outlier, jump = _clear_events(likeliest(candidates))
    shelf = find_shelf(readings.y, outlier > 0, (jump > 0) | (readings.step > SKIP))
    on_shelf = _learn_on_shelf(readings, shelf) if shelf else []
    # A shelf that leads would lead the colours by as much, so they need not learn.
    if not (on_shelf and Weigher(_joined(candidates, on_shelf), readings).leader().colour.poles):
        group.restart(outlier, jump)
        if choose_colour(group).max() > -HOPELESS:
            candidates += _refine(group, coloured=True)
    return _joined(candidates, on_shelf)


def _learn_on_shelf(readings: Readings, shelf: Shelf) -> list[Candidate]:
    """They learn in white noise behind a veil. It changes the values, so their evidence is only a lead on rivals."""
    group = Group(replace(readings, y=readings.y + shelf.veil(readings.y)))
    group.restart(readings.outlier / shelf.height, readings.jump / shelf.height)
    choose_bandwidth(group)
    candidates = _refine(group, coloured=False)
    if not candidates:
        return []
    # A shelf is noise if the curve stays below half of its corner, and so has fewer degrees of freedom than the corner
    # has cycles. A signal that wanders at every scale needs more. Each that is spared counts as one nat.
    leader, colour = likeliest(candidates), shelf.colour
    shift = shelf.corner * len(readings) - leader.dof - leader.evidence
    for candidate in candidates:
        candidate.variances[LEVEL] /= colour.memory
    return [replace(candidate, colour=colour, evidence=candidate.evidence + shift) for candidate in candidates]


def _joined(rivals: list[Candidate], on_shelf: list[Candidate]) -> list[Candidate]:
    best = likeliest(rivals).evidence
    return rivals + [replace(candidate, evidence=best + candidate.evidence) for candidate in on_shelf]


def _clear_events(leader: Candidate) -> tuple[Array, Array]:
    """The jumps and gross outliers, over the noise's usual variance."""
    outlier, level = leader.variances[OUTLIER], leader.variances[LEVEL]
    usual = np.median(level)
    return np.where(outlier > GROSS * level, outlier, 0.0) / usual, leader.variances[JUMP] / usual


def _refine(group: Group, coloured: bool) -> list[Candidate]:
    record = _Record(group)
    record.note()
    for _ in range(EVENT_PASSES):
        changed = group.revise_events()
        group.revise_bandwidth()
        record.note()
        if not changed:
            break

    idle = 0
    for done in range(DRIFT_PASSES):
        group.revise_events()
        group.revise_drift(ROUGHNESS, FIRST_TOLL if done <= HEAD_START else LATER_TOLL)
        if done >= HEAD_START:
            group.revise_drift(LEVEL)
        if coloured and done == SECOND_COLOUR and group.drifts.any() and choose_colour(group).max() < -HOPELESS:
            break
        idle = 0 if record.note() > PROGRESS else idle + 1
        if idle >= 2 and done >= (SECOND_COLOUR if group.drifts.any() else HEAD_START):
            break
    return list(record.best.values())
