"""A spline's grid of γ, in the user's units and in the filters'.

For order m and usual interval dt, γ smooths over a bandwidth h = (γ dt)^(1/2m). The filters work in time
divided by dt, where the same smoothing has γ = (h / dt)^2m.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gcvstream.contract.grid import DEFAULT_COUNT, grid_values
from gcvstream.contract.model import Tuning
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.kernels.compiled import kernels_of
from gcvstream.models.spline.kernels.layout import Form
from gcvstream.numerics.arrays import Array

# The default bandwidths, in usual intervals: from interpolation to a polynomial through 100,000 samples.
NARROWEST, WIDEST = 0.1, 1e5
# The filters' γ must stay far from both zero and the diffuse variance.
SCALED_RANGE = (1e-60, 1e80)


class SplineGrid:
    """`gamma` is the grid in the user's units, and `scaled` in the filters'."""

    __slots__ = ("bandwidths", "form", "gamma", "interval", "kernels", "order", "scaled", "tuning")

    def __init__(self, form: Form, tuning: Tuning, interval: float) -> None:
        self.form, self.order, self.tuning, self.interval = form, form.order, tuning, interval
        self.kernels = kernels_of(form)
        with np.errstate(all="ignore"):
            unit = np.float64(interval) ** (2 * self.order - 1)
            if tuning.gamma is not None:
                self.gamma = grid_values(tuning.gamma, 0.0, 0.0)
                scaled = self.gamma / unit
            else:
                scaled = _bandwidths(tuning, interval) ** (2 * self.order)
                self.gamma = scaled * unit
        # A grid that makes sense at the final interval may not at a provisional one. Past these bounds every
        # γ interpolates, or fits a polynomial, so clipping changes no answer.
        self.scaled: Array = np.clip(scaled, *SCALED_RANGE)
        if not (0 < unit < np.inf and self.gamma[0] > 0 and self.gamma[-1] < np.inf):
            raise FilterOverflowError(
                f"with samples {interval:g} apart, γ for order {self.order} is beyond float64; "
                "choose another unit of time"
            )
        root = 0.5 / self.order
        self.bandwidths: Array = self.gamma**root * interval**root

    def at(self, interval: float) -> SplineGrid:
        """The grid for another usual interval."""
        return self if interval == self.interval else SplineGrid(self.form, self.tuning, interval)

    def bandwidth(self, index: int) -> float:
        """Of a filter, by its place among every candidate's."""
        return self.bandwidths.item(index % len(self.bandwidths))


@lru_cache(maxsize=1)
def _default_bandwidths() -> Array:
    return np.geomspace(NARROWEST, WIDEST, DEFAULT_COUNT)


def _bandwidths(tuning: Tuning, interval: float) -> Array:
    """In usual intervals."""
    if tuning.bandwidth is None:
        return _default_bandwidths()
    return grid_values(tuning.bandwidth, NARROWEST * interval, WIDEST * interval) / interval
