"""The answers: an estimate, and the scores behind it. What is not yet known is None, or NaN in an array."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from operator import is_
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, TypeAdapter

from gcvstream.contract.answers import Notice, Params
from gcvstream.contract.scoring import BankScores
from gcvstream.estimation.definition import TimeKind
from gcvstream.numerics.arrays import Array

Frozen = TypeVar("Frozen")


@dataclass(frozen=True, slots=True)
class Point:
    """The signal at one sample, with standard deviations. What is not yet known is None."""

    t: float
    """The sample's time. Dates are Unix seconds."""
    value: float | None
    """The signal."""
    sd: float | None
    """Its standard deviation: `value ± 1.96 sd` is a 95% band."""
    state: tuple[float | None, ...] | None
    """For a spline, the value and its derivatives. For a `fir` model, the taps."""
    state_sd: tuple[float | None, ...] | None
    """The standard deviation of each entry of `state`."""
    step_sd: Annotated[tuple[float | None, ...] | None, Field(exclude_if=partial(is_, None))] = None
    """In a `fir` model's filtered point: the standard deviations of the step response, the running sum of `state`."""
    trend: Annotated[float | None, Field(exclude_if=partial(is_, None))] = None
    """Where there may be cycles: the value without them."""


@dataclass(frozen=True, slots=True)
class Estimate:
    """Where a stream stands, at the γ that is best now. What is not yet known is None."""

    seq: int
    """How many samples were accepted."""
    n: int
    """How many of them are in the score."""
    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    gamma: float | None
    """The best γ."""
    params: Params
    """Whatever was tuned with it, by name."""
    bandwidth: float | None
    """For a spline: roughly the span of time that the fit averages over."""
    gcv: float | None
    """The GCV score. None with `auto` or `noise="ar1"`."""
    dof: float | None
    """The degrees of freedom of the fit."""
    noise_sd: float | None
    """The standard deviation of the noise on a sample of weight 1."""
    filtered: Point | None
    """The `Point` at the newest sample."""
    smoothed: Point | None
    """The `Point` that lies `lag` samples earlier, given all the data."""
    warnings: tuple[Notice, ...]
    """A `Notice` for each reason to doubt the estimate."""
    surprise: float | None = None
    """How far the newest reading lay from its prediction, signed, in standard deviations of that prediction."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as the service sends it."""
        plain: dict[str, Any] = _SERIALISER.to_python(self, mode="json")
        return plain

    def to_json(self) -> bytes:
        """The same, as JSON."""
        return _SERIALISER.to_json(self)


_SERIALISER = TypeAdapter(Estimate).serializer


def _quick_constructor(frozen: type[Frozen]) -> Callable[..., Frozen]:
    """Setting frozen fields would be a tenth of an update. This fills a twin that is not frozen, and converts it."""
    twin = make_dataclass(frozen.__name__, [field.name for field in fields(frozen)], slots=True)  # type: ignore[arg-type]

    def construct(*values: Any) -> Any:
        instance = twin(*values)
        instance.__class__ = frozen
        return instance

    return construct


new_point, new_estimate = _quick_constructor(Point), _quick_constructor(Estimate)


@dataclass(frozen=True, slots=True, eq=False)
class Scores:
    """An entry for each filter in the bank: every candidate with every γ. What is not yet known is NaN."""

    params: list[Params]
    """The parameters of the filter's candidate."""
    gamma: Array
    """Its γ."""
    score: Array
    """What the criterion minimises. The lowest wins."""
    gcv: Array
    """Its GCV score."""
    dof: Array
    """The degrees of freedom of its fit."""
    rss: Array
    """The residual sum of squares of its fit."""

    @staticmethod
    def of(bank: BankScores) -> Scores:
        params: list[Params] = [dict(candidate) for candidate in bank.candidates for _ in range(bank.gammas)]
        score, gcv, dof, rss, _ = bank.table.copy()
        return Scores(params, np.tile(bank.grid, len(bank.candidates)), score, gcv, dof, rss)
