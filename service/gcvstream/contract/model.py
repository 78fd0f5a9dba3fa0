"""A model: the frozen description that a user writes, from which a bank is built."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from gcvstream.contract.asymptote import SteadyState
from gcvstream.contract.bank import Bank
from gcvstream.contract.grid import Grid
from gcvstream.contract.samples import Samples
from gcvstream.contract.spec import FieldError, Spec
from gcvstream.errors import SampleError
from gcvstream.numerics.arrays import Array

Criterion = Literal["gcv", "ml"]
Noise = Literal["white", "ar1"]


@dataclass(frozen=True, slots=True)
class Tuning:
    """The part of a definition that says which filters to run and how to score them."""

    gamma: Grid | None = None
    bandwidth: Grid | None = None
    dt: float | None = None
    criterion: Criterion = "gcv"
    steady_state: bool = False
    noise: Noise = "white"
    auto: bool = False
    unfolded: bool = False
    """Whether an angle's turns, or a counter's restarts, are taken out before the bank sees the readings."""
    ruled_out_by_auto: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The defaults of the fields that a warning must put back, if it proposes `auto`."""


@dataclass(frozen=True, slots=True)
class Size:
    """What a bank would take, known before it is built so that a server can refuse it."""

    gammas: int
    filters: int
    bytes: int
    states: int = 0
    taps: int = 0
    context: int = 0
    """The values on each side of a range that `Model.series_bank` should be given."""


class Model(Spec):
    """A model as the user writes it."""

    continuous: ClassVar[bool] = False
    """Whether the state moves with time, not with each sample. If so, samples are sorted and late ones
    placed, the state is the value and its derivatives, and the curve can be evaluated at any time."""

    history_points: ClassVar[int | None] = None
    """The most points in a history, for a model whose scores are costly."""

    @abstractmethod
    def size(self, tuning: Tuning) -> Size:
        """What `bank` would build. Raises `FieldError` if this model cannot work with this tuning."""

    @abstractmethod
    def bank(self, tuning: Tuning) -> Bank:
        """A bank that has seen nothing."""

    @abstractmethod
    def check(self, samples: Samples) -> None:
        """Raise `SampleError` unless the optional columns of these samples suit this model."""

    def ahead(self, recent: Samples, t: Array) -> Samples:
        """The valueless samples that a forecast runs through, at times `t` after the `recent` ones."""
        return Samples.missing(t)

    def series_bank(self, tuning: Tuning) -> Bank | None:
        """An empty bank whose `smooth` takes several passes, if that does better on a range than `bank` can."""
        return None

    def steady_bank(self, tuning: Tuning) -> Bank:
        """A bank that freezes its gains once they converge, whatever `tuning.steady_state` says.

        It takes only equally spaced samples that leave the model constant, and then gives the answers of `bank`.
        Raises `FieldError` if the model has no steady state.
        """
        raise NoSteadyStateError

    def asymptote(self, tuning: Tuning) -> SteadyState:
        """What each filter converges to. Raises `FieldError` if the model has no steady state."""
        raise NoSteadyStateError


class NoSteadyStateError(FieldError):
    """For a model whose gains never settle."""

    def __init__(self) -> None:
        super().__init__("steady_state", "this model has no steady state, since its gains follow its input")


def refuse_other_columns(samples: Samples, kind: str, allowed: tuple[str, ...]) -> None:
    """The part of `Model.check` that all models share."""
    for name in samples.extras:
        if name not in allowed:
            owner = "fir" if name == "u" else "state_space"
            raise SampleError(f"{name} belongs to a {owner} model, and this stream's model is {kind}")
