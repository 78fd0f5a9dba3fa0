"""The filters after some samples, as a value.

Only readings whose verdicts are final have *settled* into the mixture that is stored. Those of a trial that has not
ended wait beside it, and go through the trial again with the next samples. That keeps one mixture in storage, where a
trial has four, and costs at most a few steps more for each write.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.models.spline.auto.online import trial
from gcvstream.models.spline.auto.online.explanations import ORDINARY
from gcvstream.models.spline.auto.online.intake import (
    ABSENT,
    COLUMNS,
    NO_READINGS,
    SHAPE,
    VERDICT,
    check_interval,
    take_in,
)
from gcvstream.models.spline.auto.online.mixture import INTERVAL, RECORD, TALLY, WIDTH, Layout
from gcvstream.numerics.arrays import Array, aligned_empty

# The verdicts on this many readings are kept: more than the longest lag, and a trial before it.
_VERDICTS_KEPT = 1100
_ABSENT = np.int8(ABSENT).tobytes()


def stored_bytes(layout: Layout) -> int:
    """The most that `Filters.save` gives."""
    return 8 * (layout.rows * WIDTH + math.prod(SHAPE) + trial.LONGEST_TRIAL * COLUMNS)


class _Workspace(threading.local):
    """Each thread's slots for the kernel to work in. To allocate them anew would cost more than a step does."""

    def __init__(self) -> None:
        self._slots: dict[Layout, Array] = {}

    def slots(self, layout: Layout) -> Array:
        if layout not in self._slots:
            self._slots[layout] = aligned_empty(trial.SLOTS, layout.working_rows, WIDTH)
        return self._slots[layout]


_workspace = _Workspace()


@dataclass(slots=True, eq=False)
class Filters:
    layout: Layout
    intake: Array
    settled: Array
    waiting: Array
    leading: Array
    """The mixture after every reading, under the likeliest explanation of those that wait. It is not stored."""
    verdicts: bytes
    """On the latest readings. They are not stored, since only those after a stored mixture are ever needed."""

    @staticmethod
    def starting(layout: Layout, intake: Array, mixture: Array) -> Filters:
        return Filters(layout, intake, mixture, NO_READINGS, mixture, b"")

    def advance(self, samples: Samples) -> Filters:
        return self._run(*take_in(self.intake, self.waiting, samples))

    def _run(self, intake: Array, readings: Array) -> Filters:
        """The filters after these readings, which begin with those that wait. Fills in their verdicts."""
        layout, slots = self.layout, _workspace.slots(self.layout)
        working = slots[ORDINARY, : layout.rows]
        working[:] = self.settled
        opened = trial.advance(layout.order)(slots, readings)
        settled = leading = working.copy()
        waiting = NO_READINGS
        if opened < len(readings):
            rest = readings[opened:]
            waiting = rest[rest[:, VERDICT] != ABSENT]
            leading = slots[int(waiting[0, VERDICT]), : layout.rows].copy()
        final = self.verdicts[: len(self.verdicts) - len(self.waiting)]
        verdicts = final + readings[:, VERDICT].astype(np.int8).tobytes().replace(_ABSENT, b"")
        check_interval(leading.item(TALLY, INTERVAL))
        return Filters(layout, intake, settled, waiting, leading, verdicts[-_VERDICTS_KEPT:])

    def judged(self, samples: Samples, end: Filters) -> Array:
        """The readings that lead from the settled mixture through these samples to `end`, with their verdicts."""
        intake, readings = take_in(self.intake, self.waiting, samples)
        if any(end.verdicts[-len(readings) :]) or len(readings) > len(end.verdicts):
            rows = np.flatnonzero(readings[:, VERDICT] != ABSENT)
            if len(rows) > len(end.verdicts):
                self._run(intake, readings)
            else:
                readings[rows, VERDICT] = np.frombuffer(end.verdicts, np.int8)[len(end.verdicts) - len(rows) :]
        return readings

    def save(self) -> dict[str, Array]:
        layout, mixture = self.layout, self.settled
        return {
            "tally": mixture[TALLY],
            "record": mixture[RECORD],
            "weights": mixture[layout.weights],
            "noises": mixture[layout.noises],
            "shortfalls": mixture[layout.shortfalls],
            "beliefs": mixture[layout.shortfalls.stop :],
            "intake": self.intake,
            "waiting": self.waiting,
        }

    @staticmethod
    def restored(layout: Layout, arrays: Mapping[str, Array]) -> Filters:
        mixture = np.vstack(
            [arrays[name] for name in ("tally", "record", "weights", "noises", "shortfalls", "beliefs")]
        )
        intake, waiting = np.array(arrays["intake"]), np.array(arrays["waiting"])
        return Filters.starting(layout, intake, mixture)._run(intake, waiting)
