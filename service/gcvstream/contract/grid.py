"""The two ways to give a grid: a list, or a logarithmic range."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from gcvstream.contract.spec import Positive, Spec, Whole
from gcvstream.numerics.arrays import Array

DEFAULT_COUNT = 128


class Range(Spec):
    """`count` values from `min` to `max`, spaced logarithmically."""

    min: Positive | None = None
    max: Positive | None = None
    count: Annotated[Whole, Field(ge=1, le=1_000_000)] = DEFAULT_COUNT

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


def _form(grid: Any) -> str | None:
    return "<range>" if isinstance(grid, dict | Range) else "<list>" if isinstance(grid, list | tuple) else None


_Values = Annotated[tuple[Positive, ...], Field(min_length=1), AfterValidator(lambda v: tuple(sorted(set(v))))]
Grid = Annotated[
    Annotated[_Values, Tag("<list>")] | Annotated[Range, Tag("<range>")],
    Discriminator(
        _form,
        custom_error_type="grid",
        custom_error_message="should be a list of numbers, or an object with min, max and count",
    ),
]


def grid_count(grid: Grid | None, default: int = DEFAULT_COUNT) -> int:
    """How many values the grid has."""
    return default if grid is None else grid.count if isinstance(grid, Range) else len(grid)


def grid_values(grid: Grid | None, low: float, high: float, count: int = DEFAULT_COUNT) -> Array:
    """The grid's values, ascending. `low`, `high` and `count` stand in for what it leaves open."""
    if isinstance(grid, tuple):
        return np.array(grid)
    if grid is not None:
        # An open end yields to the given one, and leaves a decade to choose from.
        low, high, count = (
            grid.min or (low if grid.max is None else min(low, grid.max / 10)),
            grid.max or (high if grid.min is None else max(high, grid.min * 10)),
            grid.count,
        )
    return np.geomspace(low, high, count)
