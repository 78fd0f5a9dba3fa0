"""Summaries of samples: rows in time order, each for the values in one cell of time.

Cells come from one ladder of steps, in which each divides the next. So rows merge exactly, however often.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import Rows, Samples
from gcvstream.numerics.arrays import Array

# From a second to a day these are round times in UTC. Beyond either end they halve or double, past any time there is.
_ROUND_STEPS = (1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 21_600, 43_200)
_LADDER = np.concatenate([2.0 ** np.arange(-400, 0), _ROUND_STEPS, 86_400 * 2.0 ** np.arange(400)])

# A new row holds at least this many samples, and so adds at most a byte to each.
_SAMPLES_A_ROW = 48
# An old row may span this share of its age: one pixel, in a chart that reaches from it to now.
_SHARE_OF_AGE = 1 / 1024
# That gives some 2,000 rows for each factor of 30 in age. Past this many, all are made coarser.
MOST_OLD_ROWS = 8192


def step_of_at_least(length: float) -> float:
    return float(_LADDER[_LADDER.searchsorted(length)])


def next_step(step: float) -> float:
    return step_of_at_least(math.nextafter(step, math.inf))


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """`first` and `last` are the times of a row's first and last value."""

    first: Array
    last: Array
    count: Array
    mean: Array
    low: Array
    high: Array

    @staticmethod
    def singly(samples: Samples) -> Summary:
        """A row for each value of these samples, which are in time order."""
        values = samples.with_values()
        return Summary(values.t, values.t, np.ones(len(values)), values.y, values.y, values.y)

    @staticmethod
    def of(samples: Samples) -> Summary:
        """At a step that suits how often these samples, in time order, usually come."""
        rows = Summary.singly(samples)
        if len(rows) < 2:
            return rows
        spans = np.sort(np.diff(rows.first[:: min(_SAMPLES_A_ROW, len(rows) - 1)]))
        step = step_of_at_least(spans[len(spans) // 2])
        # A stretch of sparse samples would get a row each.
        while len(found := rows.at(step)) > 2 * len(rows) / _SAMPLES_A_ROW + 2:
            step = next_step(step)
        return found

    @staticmethod
    def join(parts: Iterable[Summary]) -> Summary:
        """In time order, with rows merged where they share a time."""
        rows = Summary(*np.concatenate([NO_ROWS.table(), *(part.table() for part in parts)], axis=1))
        if (rows.first[1:] > rows.last[:-1]).all():
            return rows
        rows = rows[np.argsort(rows.first, kind="stable")]
        return rows.merged(rows.first[1:] > np.maximum.accumulate(rows.last)[:-1])

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: Rows) -> Summary:
        return Summary(*(column[rows] for column in self._columns()))

    def table(self) -> Array:
        """Of shape (6, rows)."""
        return np.array(self._columns())

    def _columns(self) -> tuple[Array, ...]:
        return self.first, self.last, self.count, self.mean, self.low, self.high

    def at(self, step: float | Array) -> Summary:
        """Merged into cells of one step, or of a step for each row."""
        start = np.floor(self.first / step) * step
        return self.merged(start[1:] != start[:-1])

    def aged(self) -> Summary:
        """Coarser the further back they lie, and so bounded in number."""
        rows, share = self, _SHARE_OF_AGE
        while len(rows) and len(rows := rows._by_age(share)) > MOST_OLD_ROWS:
            share *= 2
        return rows

    def _by_age(self, share: float) -> Summary:
        return self.at(_LADDER[_LADDER.searchsorted(share * (self.last[-1] - self.last))])

    def merged(self, apart: NDArray[np.bool_]) -> Summary:
        """`apart` says of each row but the first whether it stays apart from the one before."""
        if not len(self):
            return self
        starts = np.flatnonzero(np.append(True, apart))
        count = np.add.reduceat(self.count, starts)
        low, high = np.minimum.reduceat(self.low, starts), np.maximum.reduceat(self.high, starts)
        # Rounding could take the mean of equal values outside them.
        mean = np.minimum(np.maximum(np.add.reduceat(self.mean * self.count, starts) / count, low), high)
        return Summary(self.first[starts], np.maximum.reduceat(self.last, starts), count, mean, low, high)


NO_ROWS = Summary(*np.empty((6, 0)))
