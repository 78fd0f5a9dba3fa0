"""`smooth`: from whatever the user holds, to a fit of each series in it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.estimation import tables
from gcvstream.estimation.containers import plain, recognised, times_of
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.fit import Fit, fit_write
from gcvstream.estimation.fits import Fits, fit_each, naming
from gcvstream.estimation.write import Write, make_write
from gcvstream.numerics.arrays import Array

if TYPE_CHECKING:

    class _Frame(Protocol):
        def __arrow_c_stream__(self) -> Any: ...

        @property
        def shape(self) -> tuple[int, int]: ...


@overload
def smooth(y: _Frame, t: Any = None, **keywords: Any) -> Fits: ...
@overload
def smooth(y: Any, t: Any = None, **keywords: Any) -> Fit: ...
def smooth(
    y: Any,
    t: Any = None,
    *,
    w: Any = None,
    u: Any = None,
    A: Any = None,
    C: Any = None,
    Q: Any = None,
    definition: Definition | Mapping[str, Any] | None = None,
    **fields: Any,
) -> Fit | Fits:
    """Choose γ for a whole series and smooth it. A table gives `Fits`, with a `Fit` for each column.

    >>> fit = smooth([1.0, 2.1, 2.9, 4.2, 5.0, 5.9], order=2)
    >>> round(float(fit(3.5, derivative=1)), 2)
    0.99

    Args:
        y: The readings: a list, an array or a series; or a table, as a frame or a 2-D array. None or NaN is a
            missing value.
        t: Their times, as numbers or dates, or the name of a table's column. By default a pandas index or an xarray
            coordinate gives them. With dates, derivatives are per second.
        w: The weight of each sample, or a column's name. A sample's noise variance is divided by its weight.
        u: For a `FIR` model: the input at each sample, or a column's name.
        A: For a `StateSpace` model: the transition matrix that leads into each sample, in place of the model's.
        C: For a `StateSpace` model: each sample's own output row.
        Q: For a `StateSpace` model: the covariance of the process noise that leads into each sample.
        definition: A `Definition`, or a dict of its fields.
        **fields: Fields of a `Definition`, such as `auto=True`, which override those of `definition`. Here `order=3`
            is short for a `Spline` of that order, and `gamma` or `bandwidth` may be a single value.
    """
    parsed = Definition.parse(definition, **fields)
    y, shared = recognised(y), {"t": t, "w": w, "u": u, "A": A, "C": C, "Q": Q}
    columns = None
    if tables.is_table(y):
        columns, shared = tables.split(y, shared)
    t, origin = times_of(y, shared.pop("t"), parsed.dt)
    extras = {name: plain(column) for name, column in shared.items()}
    if columns is None:
        write = make_write(plain(y), plain(t), extras)
        fit = fit_write(parsed, write)
        fit._came_from(origin.of_fit(write.samples.t, len(fit.t)), getattr(y, "name", None))
        return fit

    write = make_write(np.zeros(len(y)), plain(t), extras)
    values = {name: _values(name, column) for name, column in columns.items()}
    fits = fit_each(lambda column: fit_write(parsed, _with_values(write, column)), values)
    origin = origin.of_fit(write.samples.t, len(next(iter(fits.values())).t))
    for name, fit in fits.items():
        fit._came_from(origin, name)
    return fits


def _values(name: Hashable, column: Any) -> Array:
    with naming(name):
        return make_write(plain(column)).samples.y


def _with_values(write: Write, y: Array) -> Write:
    return replace(write, samples=Samples(write.samples.t, y, write.samples.extras))
