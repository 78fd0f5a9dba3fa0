"""The asymptotic filter for state-space models, and the limits of its gains."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.asymptote import SteadyState
from gcvstream.contract.samples import Samples
from gcvstream.contract.spec import FieldError
from gcvstream.contract.steady import SteadyBank
from gcvstream.models.state_space.bank import Design, StateSpaceBank
from gcvstream.models.state_space.filters import Filters
from gcvstream.models.state_space.system import System
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.riccati import limits, settles, spread

# Filters are compared with their limits after this many samples, and again whenever the count has doubled.
_FIRST_REVIEW = 64
# A filter is frozen when P and Σ are this close to their limits.
_CONVERGED = 1e-10
# Σ is computed beside P, and carries this much of P's size as rounding.
_ROUNDING = 1e-14
# A variance whose limit is zero has arrived once it is this small.
_NOTHING = 1e-200


def refuse_unsettled(design: Design) -> None:
    """Raise `FieldError` unless every candidate has a steady state."""
    for system, params in zip(design.systems, design.candidates, strict=True):
        if not settles(system.A, system.C, system.Q, _unit(design, system)):
            which = f"the candidate {dict(params)}" if params else "this model"
            raise FieldError(
                "steady_state",
                f"{which} has no steady state: every mode of A that does not decay must be observed through C "
                "(detectable) and driven by Q (stabilisable)",
            )


def state_space_asymptote(design: Design, named: bool) -> SteadyState:
    """The limits for every candidate, which the result names if `named`."""
    gamma = design.grid()
    parts = [SteadyState.of(own.A, own.C, gamma, *_limits(design, own, gamma)) for own in design.systems]
    return SteadyState.join(parts, design.candidates if named else None)


@dataclass(slots=True, eq=False)
class SteadyStateSpaceBank(SteadyBank[StateSpaceBank]):
    """`frozen` is 1 for each candidate and γ whose filter keeps the gains that it has."""

    @staticmethod
    def around(empty: StateSpaceBank) -> SteadyStateSpaceBank:
        return SteadyStateSpaceBank(empty, np.zeros((len(empty.filters), len(empty.gamma))), empty.design.tuning.dt)

    def restart(self) -> SteadyStateSpaceBank:
        return SteadyStateSpaceBank.around(self.exact.restart())

    def _until_review(self) -> float:
        steps = self.exact.steps
        return math.inf if self.frozen.all() else max(_FIRST_REVIEW, 1 << steps.bit_length()) - steps

    def _review(self) -> SteadyStateSpaceBank:
        design, frozen = self.exact.design, self.frozen.copy()
        for k, (system, filters) in enumerate(zip(design.systems, self.exact.filters, strict=True)):
            if k not in design.limits:
                design.limits[k] = _limits(design, system, filters.gamma)
            frozen[k, _converged(system.C, filters, *design.limits[k])] = 1.0
        return replace(self, frozen=frozen)

    def _run(self, samples: Samples) -> tuple[StateSpaceBank, Array]:
        return self.exact.advance(samples, self.frozen > 0), self.frozen


def _unit(design: Design, system: System) -> float:
    return replace(design, systems=(system,)).unit()


def _limits(design: Design, system: System, gamma: Array) -> tuple[Array, Array]:
    return limits(system.A, system.C, system.Q, gamma, _unit(design, system))


def _converged(C: Array, filters: Filters, P: Array, Sigma: Array) -> NDArray[np.bool_]:
    """Which filters have reached the limits P and Σ. Those are before a measurement, and the filters after one."""
    gamma = filters.gamma[:, None, None]
    with np.errstate(all="ignore"):
        k = P @ C[:, None] / ((P @ C @ C)[:, None, None] + gamma)
        L, noise = np.eye(len(C)) - k * C, gamma * k * k.mT
        P, slope = L @ P @ L.mT + noise, gamma * (L @ Sigma @ L.mT) + noise
        own_P, own_slope = filters.covariance()
        close = np.abs(own_P - P) <= _CONVERGED * spread(P) + _NOTHING
        close &= np.abs(own_slope - slope) <= _CONVERGED * spread(slope) + _ROUNDING * spread(P) + _NOTHING
    return np.asarray(close.all(axis=(1, 2)))
