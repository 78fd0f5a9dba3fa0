"""The matrices of a state-space model as arrays: checked, factored, and merged with those that samples carry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import MATRIX_AXES, Samples
from gcvstream.models.state_space.kernels.passes import Matrices
from gcvstream.numerics.arrays import Array

# A covariance may miss being symmetric, or positive semidefinite, by this much of its diagonal: enough for a
# singular one that was computed, or printed to ten digits.
_SLACK = 1e-9
# An eigenvalue of a correlation matrix below this, for each state, is rounding.
_ROUNDING = 1e-15


@dataclass(frozen=True, slots=True, eq=False)
class System:
    """One candidate. Q = root rootᵀ, and P0 is None for a diffuse start."""

    A: Array
    C: Array
    Q: Array
    root: Array
    x0: Array
    P0: Array | None

    def along(self, carried: Carried) -> Matrices:
        """A, C, root and `usual` for each sample, or a single entry where no sample carries its own."""
        A, C = _merge(carried.A, self.A), _merge(carried.C, self.C)
        usual = np.logical_and((A == self.A).all(axis=(1, 2)), (C == self.C).all(axis=1))
        return A, C, _merge(carried.root, self.root), usual.astype(np.float64)

    def output_variance(self, carried: Carried) -> Array:
        """For each sample, the variance that its Q brings to the output within m steps, or else that of P0.

        This is the natural unit of γ: it follows the output's units, and no change of the states' affects it.
        """
        A, C, root, _ = self.along(carried)
        driven = _reaching(A, C, root)
        if driven.any() or self.P0 is None:
            return driven
        return _reaching(A, C, covariance_root(self.P0)[None])


@dataclass(frozen=True, slots=True, eq=False)
class Carried:
    """The matrices that some samples carry, NaN for those that do not, and None if none does."""

    A: Array | None = None
    C: Array | None = None
    root: Array | None = None

    @staticmethod
    def by(samples: Samples) -> Carried:
        A, C, Q = (samples.carried(name) for name in MATRIX_AXES)
        return Carried(A, C, None if Q is None else np.where(np.isnan(Q), np.nan, covariance_root(np.nan_to_num(Q))))


def covariance_root(covariance: Array) -> Array:
    """A square root of a covariance, or of each in a stack. Columns beyond its rank are zero."""
    sd, correlation = _standardise(covariance)
    values, vectors = np.linalg.eigh(correlation)
    values[values < _ROUNDING * values.shape[-1]] = 0.0
    root: Array = sd[..., :, None] * vectors * np.sqrt(values)[..., None, :]
    return root


def covariance_fault(stack: Array) -> tuple[int, str] | None:
    """The position of a matrix in the stack that is no covariance, and what is wrong with it."""
    sd, correlation = _standardise(stack)
    bound, flipped = sd[:, :, None] * sd[:, None, :], stack.swapaxes(1, 2)
    for k, i, j in _first(np.abs(stack - flipped) > _SLACK * np.maximum(bound, np.abs(stack))):
        return k, f"must be symmetric, but [{i}][{j}] is {stack[k, i, j]:.12g} and [{j}][{i}] is {stack[k, j, i]:.12g}"
    indefinite = (np.abs(stack) > (1 + _SLACK) * bound).any(axis=(1, 2))
    for (k,) in _first(indefinite | (np.linalg.eigvalsh(correlation)[:, 0] < -_SLACK)):
        return k, f"must be positive semidefinite, but has the eigenvalue {np.linalg.eigvalsh(stack[k])[0]:.3g}"
    return None


def _first(mask: NDArray[np.bool_]) -> list[list[int]]:
    return [[int(i) for i in np.unravel_index(mask.argmax(), mask.shape)]] if mask.any() else []


def _standardise(covariance: Array) -> tuple[Array, Array]:
    """Standard deviations and correlations, so that states in very different units are judged alike."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0.0))
    divisor = np.where(sd > 0, sd, np.inf)
    with np.errstate(over="ignore"):
        return sd, np.clip(covariance / divisor[..., :, None] / divisor[..., None, :], -2.0, 2.0)


def _merge(column: Array | None, default: Array) -> Array:
    return default[None] if column is None else np.where(np.isnan(column), default, column)


def _reaching(A: Array, C: Array, root: Array) -> Array:
    """Σ |C A^j root|² over j < m."""
    row, total = C[:, None, :], np.zeros(max(len(A), len(C), len(root)))
    with np.errstate(all="ignore"):
        for _ in range(C.shape[1]):
            total += np.square(row @ root).sum(axis=(1, 2))
            row = row @ A
    return total
