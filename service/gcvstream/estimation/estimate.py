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
    """The signal at one sample, with standard deviations.

    Only a `fir` model's filtered point has `step_sd`: that of its step response, the running sum of `state`.
    Only a stream that has cycles, or looks for them, has `trend`: the value without them.
    """

    t: float
    value: float | None
    sd: float | None
    state: tuple[float | None, ...] | None
    state_sd: tuple[float | None, ...] | None
    step_sd: Annotated[tuple[float | None, ...] | None, Field(exclude_if=partial(is_, None))] = None
    trend: Annotated[float | None, Field(exclude_if=partial(is_, None))] = None


@dataclass(frozen=True, slots=True)
class Estimate:
    """Where a stream stands, at the γ that is best now.

    `seq` counts accepted samples and `n` those in the score. `filtered` is the newest sample, and `smoothed`
    the one `lag` earlier, each given all the data. `surprise` is how far the newest reading lay from its prediction,
    signed, in standard deviations of that prediction.
    """

    seq: int
    n: int
    time: TimeKind | None
    gamma: float | None
    params: Params
    bandwidth: float | None
    gcv: float | None
    dof: float | None
    noise_sd: float | None
    filtered: Point | None
    smoothed: Point | None
    warnings: tuple[Notice, ...]
    surprise: float | None = None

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
    """An entry for each filter: every candidate with every γ. `score` is what the criterion minimises."""

    params: list[Params]
    gamma: Array
    score: Array
    gcv: Array
    dof: Array
    rss: Array

    @staticmethod
    def of(bank: BankScores) -> Scores:
        params: list[Params] = [dict(candidate) for candidate in bank.candidates for _ in range(bank.gammas)]
        score, gcv, dof, rss, _ = bank.table.copy()
        return Scores(params, np.tile(bank.grid, len(bank.candidates)), score, gcv, dof, rss)
