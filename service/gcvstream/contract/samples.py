"""Checked samples, in columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcvstream.numerics.arrays import Array

Rows = slice | NDArray[np.intp] | NDArray[np.bool_]

# The matrices that a sample may carry, with the number of axes of each.
MATRIX_AXES = {"A": 2, "C": 1, "Q": 2}
_UNWEIGHTED = np.empty(0)
# A view may keep this many samples alive beyond its own.
_SMALL_BATCH = 64


@dataclass(slots=True, eq=False)
class Samples:
    """Contiguous float64 columns of one length, never changed once built.

    NaN in `y` is a missing value. `extras` holds the optional columns `w`, `u`, `A`, `C` and `Q`, one entry
    a sample along the first axis; a sample that did not carry a column has NaN there.
    """

    t: Array
    y: Array
    extras: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Rows) -> Samples:
        extras = self.extras and {name: column[rows] for name, column in self.extras.items()}
        return Samples(self.t[rows], self.y[rows], extras)

    @staticmethod
    def missing(t: Array) -> Samples:
        """Samples without a value: times at which an estimate is wanted."""
        return Samples(t, np.full(len(t), np.nan), {})

    @staticmethod
    def join(parts: Sequence[Samples]) -> Samples:
        """The parts one after another."""
        if len(parts) < 2:
            return parts[0] if parts else NO_SAMPLES
        shapes = {name: column.shape[1:] for part in parts for name, column in part.extras.items()}
        extras = {name: np.concatenate([part.extra(name, shape) for part in parts]) for name, shape in shapes.items()}
        return Samples(np.concatenate([p.t for p in parts]), np.concatenate([p.y for p in parts]), extras)

    def followed_by(self, later: Samples) -> Samples:
        """`join` for two parts, and quicker."""
        if self.extras or later.extras:
            return Samples.join([self, later])
        return Samples(np.concatenate((self.t, later.t)), np.concatenate((self.y, later.y)), {})

    def has_missing(self) -> bool:
        # The first NaN counts as the largest value, and this is several times quicker than `isnan` on a few.
        return len(self.y) > 0 and math.isnan(self.y.item(self.y.argmax()))

    def with_values(self) -> Samples:
        """Those whose value is not missing."""
        return self[~np.isnan(self.y)] if self.has_missing() else self

    @property
    def weights(self) -> Array:
        """The column `w` as kernels take it: empty if no sample has one."""
        return self.extras.get("w", _UNWEIGHTED)

    def carried(self, name: str) -> Array | None:
        """An optional column, if any of these samples has an entry in it."""
        column = self.extras.get(name)
        return None if column is None or np.isnan(column).all() else column

    def extra(self, name: str, shape: tuple[int, ...] = ()) -> Array:
        """An optional column whose entries have `shape`; all NaN if no sample carries it."""
        column = self.extras.get(name)
        return np.full((len(self), *shape), np.nan) if column is None else column

    def in_time_order(self) -> Samples:
        """Sorted by time. Samples at one time keep their order."""
        if (self.t[1:] >= self.t[:-1]).all():
            return self
        return self[np.argsort(self.t, kind="stable")]

    def copy(self) -> Samples:
        """A copy that does not keep alive the larger batch that these samples were cut from."""
        return Samples(self.t.copy(), self.y.copy(), {name: c.copy() for name, c in self.extras.items()})

    def last(self, count: int) -> Samples:
        """The last so many, which likewise keep no large batch alive."""
        last = self[-count:]
        return last.copy() if len(self.t) - count > _SMALL_BATCH else last

    def columns(self) -> dict[str, Array]:
        """Every column by name."""
        return {"t": self.t, "y": self.y, **self.extras}

    @staticmethod
    def from_columns(columns: Mapping[str, Array]) -> Samples:
        """The inverse of `columns`."""
        extras = {name: column for name, column in columns.items() if name not in ("t", "y")}
        return Samples(columns["t"], columns["y"], extras)


NO_SAMPLES = Samples.missing(np.empty(0))
