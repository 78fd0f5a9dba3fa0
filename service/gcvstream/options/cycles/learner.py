"""The cycles of one stream, as a value that readings advance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gcvstream.contract.answers import Curve, Params
from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.samples import Samples
from gcvstream.numerics.arrays import Array
from gcvstream.options.cycles import layout
from gcvstream.options.cycles.averaging import absorb
from gcvstream.options.cycles.gathering import gather
from gcvstream.options.cycles.layout import (
    AMPLITUDE,
    BINS,
    CARRY,
    COUNT,
    DOUBT,
    LEARNED,
    MEAN,
    NEWEST,
    PREVIOUS,
    RECENT,
    REVISED,
)
from gcvstream.options.cycles.shape import put_back, take_out
from gcvstream.options.cycles.shrinking import NAMED, TRIED, publish
from gcvstream.options.cycles.wall_clock import wall_clock

# A server asks for an empty learner whenever it loads a stream, and most streams have the same periods.
_REMEMBERED = 64


@dataclass(slots=True, eq=False)
class Shapes:
    """The cycles between two revisions. `params` has the amplitude of each that is kept, under its entry in `names`.

    While they are `idle` they add nothing to any reading. Two of one stream are the same if `revision` is. Those of
    whole days follow the clock of `zone`, if there is one.
    """

    names: tuple[str, ...]
    zone: str | None
    tables: Array
    params: Params
    idle: bool
    revision: list[float]

    @staticmethod
    def of(names: tuple[str, ...], zone: str | None, tables: Array) -> Shapes:
        params = {name: size for name, size in zip(names, tables[:, AMPLITUDE].tolist(), strict=True) if size > 0}
        idle = not params and not any(tables[:, CARRY].tolist())
        return Shapes(names, zone, tables, params, idle, tables[:, REVISED].tolist() + tables[:, COUNT].tolist())

    @property
    def longest(self) -> float:
        """The longest period."""
        return self.tables.item(-1, BINS) * self.tables.item(-1, layout.WIDTH)

    def revised(self, cycle: int, intake: Array) -> Shapes:
        """After the period that this intake has gathered."""
        tables = self.tables.copy()
        absorb(intake, tables[cycle])
        publish(intake, tables[cycle], wall_clock(intake[NEWEST : NEWEST + 1], self.zone).item())
        return Shapes.of(self.names, self.zone, tables)

    def taken_from(self, samples: Samples, *, fading: bool = True) -> Samples:
        """The samples without these cycles. Unless `fading`, nothing is left of the shapes before these."""
        rest = np.empty(len(samples.t))
        take_out(self.tables, samples.t, wall_clock(samples.t, self.zone), samples.y, float(fading), rest)
        return _in_place_of(samples, rest)

    def add_to(self, curve: Curve, t: Array, newest: float, *, blur: float = 0.0, fading: bool = True) -> Curve:
        """The reverse, for the curve through such samples. `newest` is the time of the stream's newest reading,
        and `blur` the time within which the curve cannot follow its samples."""
        curve.states, curve.trend = np.ascontiguousarray(curve.states), np.empty(len(t))
        wall = wall_clock(t, self.zone)
        put_back(self.tables, t, wall, newest, blur, float(fading), curve.states, curve.trend)
        if curve.expected is not None:
            curve.expected = np.ascontiguousarray(curve.expected)
            put_back(self.tables, t, wall, newest, blur, float(fading), curve.expected[:, :, None], np.empty(len(t)))
        return curve


Stretches = list[tuple[int, Shapes]]
"""The shapes that came into force among some samples, each with its first row."""


@dataclass(slots=True, eq=False)
class Learner:
    intakes: Array
    shapes: Shapes

    @staticmethod
    @lru_cache(maxsize=_REMEMBERED)
    def empty(periods: tuple[float, ...], *, named: bool, zone: str | None = None) -> Learner:
        """For periods in ascending order, which the user has `named` or which are only to be tried."""
        names = tuple(f"amplitude_{repr(period).removesuffix('.0')}" for period in periods)
        tables = layout.new_tables(periods, NAMED if named else TRIED)
        return Learner(layout.new_intakes(len(periods)), Shapes.of(names, zone, tables))

    @property
    def newest(self) -> float:
        """The time of the newest reading; NaN if there is none."""
        return self.intakes.item(0, NEWEST)

    @property
    def has_begun(self) -> bool:
        return not math.isnan(self.newest)

    def advance(self, samples: Samples, stretches: Stretches | None = None) -> tuple[Learner, Samples]:
        """The learner after these samples; and the samples, each without the cycles as they were known before it.

        If a cycle comes to be kept among them, they have a column `adopted`, which is 1 at its first reading. An inner
        bank may then forget the errors that it made for want of that cycle.
        """
        t, y, w, shapes = samples.t, samples.y, samples.weights, self.shapes
        intakes, rest, wall = self.intakes.copy(), np.empty(len(t)), wall_clock(t, shapes.zone)
        row, due = gather(intakes, shapes.tables, t, wall, y, w, 0, rest)
        while due >= 0:
            stop_if_unwanted()
            before, shapes = shapes, shapes.revised(due, intakes[due])
            if len(shapes.params) > len(before.params):
                if "adopted" not in samples.extras:
                    samples = Samples(t, y, {**samples.extras, "adopted": np.zeros(len(t))})
                samples.extras["adopted"][row] = 1.0
            if stretches is not None:
                stretches.append((row, shapes))
            row, due = gather(intakes, shapes.tables, t, wall, y, w, row, rest)
        untouched = shapes is self.shapes and shapes.idle
        return Learner(intakes, shapes), samples if untouched else _in_place_of(samples, rest)

    def save(self) -> dict[str, Array]:
        """For each cycle: its intake, then what its table has learned. The shape is not stored, since it follows."""
        arrays = {}
        for cycle, (intake, table) in enumerate(zip(self.intakes, self.shapes.tables, strict=True)):
            arrays[str(cycle)] = np.concatenate(_stored(intake, table))
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> Learner:
        """Called on an empty learner, which is also the answer if nothing was saved."""
        if not arrays:
            return self
        intakes, tables = self.intakes.copy(), self.shapes.tables.copy()
        for cycle, (intake, table) in enumerate(zip(intakes, tables, strict=True)):
            start = 0
            for part in _stored(intake, table):
                part[:] = arrays[str(cycle)][start : start + len(part)]
                start += len(part)
            republished = table.copy()
            publish(intake, republished, 0.0)
            table[DOUBT:] = republished[DOUBT:]
        return Learner(intakes, Shapes.of(self.shapes.names, self.shapes.zone, tables))


@lru_cache(maxsize=_REMEMBERED)
def stored_bytes(periods: tuple[float, ...]) -> int:
    """The size of what a learner of these periods saves."""
    return sum(array.nbytes for array in Learner.empty(periods, named=True).save().values())


def _in_place_of(samples: Samples, rest: Array) -> Samples:
    """The readings go along as they were, since only they show the step to which a sensor rounds."""
    return Samples(samples.t, rest, {**samples.extras, "reading": samples.y})


def _stored(intake: Array, table: Array) -> list[Array]:
    bins = int(table[BINS])
    return [intake[: RECENT + bins], table[LEARNED : PREVIOUS + bins], table[MEAN : MEAN + bins]]
