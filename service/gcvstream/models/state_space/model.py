"""Any linear state-space model with one output, as the user writes it."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from gcvstream.contract.asymptote import SteadyState
from gcvstream.contract.bank import Bank
from gcvstream.contract.grid import grid_count
from gcvstream.contract.model import Model, Size, Tuning, refuse_other_columns
from gcvstream.contract.samples import MATRIX_AXES, Samples
from gcvstream.contract.spec import FieldError, Number, Spec
from gcvstream.errors import SampleError
from gcvstream.models.state_space.bank import Design, StateSpaceBank, stored_bytes
from gcvstream.models.state_space.steady import SteadyStateSpaceBank, refuse_unsettled, state_space_asymptote
from gcvstream.models.state_space.system import System, covariance_fault, covariance_root


def _start_form(start: Any) -> str | None:
    return "<matrix>" if isinstance(start, list | tuple) else "<word>" if start == "diffuse" else None


Row = Annotated[tuple[Number, ...], Field(min_length=1)]
Matrix = Annotated[tuple[Row, ...], Field(min_length=1)]
Start = Annotated[
    Annotated[Matrix, Tag("<matrix>")] | Annotated[Literal["diffuse"], Tag("<word>")],
    Discriminator(_start_form, custom_error_type="start", custom_error_message="should be a matrix or 'diffuse'"),
]

_AXES = {**MATRIX_AXES, "x0": 1, "P0": 2}


class _Matrices(Spec):
    """Says what shape was wanted before the check of each entry can complain of a list or of a number."""

    @model_validator(mode="before")
    @classmethod
    def _have_their_axes(cls, fields: Any) -> Any:
        for name, axes in _AXES.items() if isinstance(fields, dict) else ():
            shape = _shape(fields.get(name))
            if shape is not None and len(shape) != axes:
                wanted = "a flat list, of shape (states,)" if axes == 1 else "a matrix, of shape (states, states)"
                raise FieldError(name, f"expected {wanted}, but received shape {shape}")
        return fields


class Candidate(_Matrices):
    """One guess at the unknown parameters: their values, and the matrices that differ from the model's."""

    params: dict[Annotated[str, Field(min_length=1, max_length=100)], Number] = Field(max_length=32)
    """What to report as `params` when this candidate scores best."""
    A: Matrix | None = None
    C: Row | None = None
    Q: Matrix | None = None
    x0: Row | None = None
    P0: Start | None = None

    def __hash__(self) -> int:
        return hash(frozenset(self.params.items()))


class StateSpace(_Matrices, Model):
    """x = A x + noise of covariance Q from each sample to the next, and y = C x + noise of variance γ."""

    kind: Literal["state_space"] = "state_space"
    A: Matrix
    """The transition matrix. A sample may carry its own, which leads into that sample."""
    C: Row
    """The output, as a flat row. A sample may carry its own."""
    Q: Matrix
    """The covariance of the process noise, which may be singular or zero. A sample may carry its own."""
    x0: Row | None = None
    """The mean of the state at the first sample. Zeros by default."""
    P0: Start = "diffuse"
    """The covariance of the state at the first sample, or "diffuse" if nothing is known of it."""
    candidates: Annotated[tuple[Candidate, ...], Field(min_length=1, max_length=1024)] | None = None
    """Variants of the model, among which the best is chosen together with γ."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        _check_matrices(self, "", len(self.A))
        for k, candidate in enumerate(self.candidates or ()):
            _check_matrices(candidate, f"candidates[{k}].", len(self.A))
        return self

    def size(self, tuning: Tuning) -> Size:
        if tuning.steady_state:
            refuse_unsettled(self._design(tuning))
        count, candidates, m = grid_count(tuning.gamma), len(self.candidates or (self,)), len(self.A)
        return Size(count, count * candidates, stored_bytes(m, candidates, count), states=m)

    def bank(self, tuning: Tuning) -> Bank:
        return self.steady_bank(tuning) if tuning.steady_state else StateSpaceBank.empty(self._design(tuning))

    def steady_bank(self, tuning: Tuning) -> Bank:
        design = self._design(tuning)
        refuse_unsettled(design)
        return SteadyStateSpaceBank.around(StateSpaceBank.empty(design))

    def asymptote(self, tuning: Tuning) -> SteadyState:
        design = self._design(tuning)
        refuse_unsettled(design)
        return state_space_asymptote(design, self.candidates is not None)

    def check(self, samples: Samples) -> None:
        refuse_other_columns(samples, self.kind, ("w", *MATRIX_AXES))
        for name, axes in MATRIX_AXES.items():
            column, wanted = samples.carried(name), (len(self.A),) * axes
            if column is not None and column.shape[1:] != wanted:
                raise SampleError(f"{name}: expected shape {wanted} for each sample, but received {column.shape[1:]}")
        Q = samples.carried("Q")
        if Q is not None and (fault := covariance_fault(np.nan_to_num(Q))):
            raise SampleError(f"{'Q' if len(samples) == 1 else f'Q[{fault[0]}]'} {fault[1]}")

    def _design(self, tuning: Tuning) -> Design:
        candidates = self.candidates or (Candidate(params={}),)
        return Design(tuple(map(self._system, candidates)), tuple(dict(c.params) for c in candidates), tuning)

    def _system(self, candidate: Candidate) -> System:
        A, C, Q, x0, P0 = (getattr(candidate, name) or getattr(self, name) for name in _AXES)
        start = None if P0 == "diffuse" else np.array(P0)
        mean = np.zeros(len(A)) if x0 is None else np.array(x0)
        return System(np.array(A), np.array(C), np.array(Q), covariance_root(np.array(Q)), mean, start)


def _shape(value: Any) -> tuple[int, ...] | None:
    """The shape of numbers in nested lists, going by the first entries; None for anything else."""
    shape: tuple[int, ...] = ()
    while isinstance(value, list | tuple) and value:
        shape, value = (*shape, len(value)), value[0]
    if isinstance(value, np.ndarray):
        return (*shape, *value.shape)
    return shape if isinstance(value, int | float) else None


def _check_matrices(owner: StateSpace | Candidate, path: str, m: int) -> None:
    for name, axes in _AXES.items():
        value = getattr(owner, name)
        if not isinstance(value, tuple):
            continue
        wanted, lengths = (m,) * axes, sorted({len(row) for row in value}) if axes == 2 else []
        if len(lengths) > 1:
            raise FieldError(path + name, f"expected shape {wanted}, but received rows of lengths {lengths}")
        if (shape := (len(value), *lengths)) != wanted:
            raise FieldError(path + name, f"expected shape {wanted}, but received shape {shape}")
        if name in ("Q", "P0") and (fault := covariance_fault(np.array([value]))):
            raise FieldError(path + name, fault[1])
