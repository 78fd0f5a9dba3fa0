"""The columns of a table, each smoothed as if it were alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import Rows
from gcvstream.errors import GcvError, InvalidError, quote
from gcvstream.estimation import frames
from gcvstream.estimation.fit import Fit
from gcvstream.numerics.arrays import Array
from gcvstream.options.bounds import Bounds

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Name = TypeVar("Name", bound=Hashable)
Column = TypeVar("Column")


class Fits(Mapping[Any, Fit]):
    """A mapping from each column of a table to its `Fit`. The columns of an array are numbered from 0."""

    def __init__(self, fits: Mapping[Any, Fit]) -> None:
        self._fits: dict[Any, Fit] = dict(fits)

    def __getitem__(self, column: Any) -> Fit:
        return self._fits[column]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_frame(self) -> Any:
        """A frame of the table's library, or else of pandas: the times, then `NAME_value`, `NAME_sd`, `NAME_d1`, ..."""
        first = next(iter(self.values()))
        return frames.to_frame(side_by_side(self), first.series._labels, first._origin)

    def plot(self, *, time_name: str | None = None) -> Figure:
        """A plotly figure with a panel for each column: its samples, its estimate and the 95% band.

        Args:
            time_name: The label of the time axis, if times are plain numbers.
        """
        from gcvstream.estimation.figure import figure_of_many

        return figure_of_many(
            [
                (_text(name), fit.series, fit._time_axis(time_name), Bounds.of(fit.definition.bounds))
                for name, fit in self.items()
            ]
        )

    def __repr__(self) -> str:
        return f"Fits({quote(list(self))}, n={len(next(iter(self.values())).t)})"


def _text(name: Hashable) -> str:
    """A name of several levels is joined."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def side_by_side(fits: Mapping[Any, Fit]) -> dict[str, NDArray[Any]]:
    """`t`, and the flat results of every fit, named for their column."""
    t, places = _merged([fit.t for fit in fits.values()])
    columns, owners = {"t": t}, dict[str, Any]()
    for (name, fit), rows in zip(fits.items(), places, strict=True):
        for part, column in fit.series._flat().items():
            if part in ("t", "y"):
                continue
            if (label := f"{_text(name)}_{part}") in owners:
                both = f"{quote(owners[label])} and {quote(name)}"
                raise InvalidError(f"the columns {both} would both give one called {quote(label)}; rename one of them")
            columns[label], owners[label] = column, name
            if len(column) < len(t):
                columns[label] = np.full(len(t), False if column.dtype.kind == "b" else np.nan)
                columns[label][rows] = column
    return columns


def _merged(times: list[Array]) -> tuple[Array, list[Rows]]:
    """Rows for series of ascending times, and those of each series. In a log, a line may lack some of the labels."""
    if all(np.array_equal(each, times[0]) for each in times):
        return times[0], [slice(None)] * len(times)
    # The repeats of a time are told apart by their count.
    keys = np.concatenate([np.column_stack([t, np.arange(len(t)) - t.searchsorted(t)]) for t in times])
    rows, places = np.unique(keys, axis=0, return_inverse=True)
    return rows[:, 0], list(np.split(places.ravel(), np.cumsum([len(t) for t in times])[:-1]))


@contextmanager
def naming(column: Hashable) -> Iterator[None]:
    """Have an error say which column it is about."""
    try:
        yield
    except GcvError as error:
        error.detail = f"column {quote(column)}: {error.detail}"
        error.args = (error.detail,)
        raise


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fit_each(fit: Callable[[Column], Fit], columns: Mapping[Name, Column]) -> Fits:
    """On every core, as the kernels release the GIL. If several columns fail, the error is the first one's."""

    def fit_one(name: Name) -> Fit:
        with naming(name):
            return fit(columns[name])

    pool = ThreadPoolExecutor(min(_cores(), len(columns)), "gcvstream")
    try:
        try:
            fits = pool.map(fit_one, columns)
        except RuntimeError:  # there is no room for a thread's stack, or no thread to be had
            fits = map(fit_one, columns)
        return Fits(dict(zip(columns, fits, strict=True)))
    finally:
        pool.shutdown(cancel_futures=True)
