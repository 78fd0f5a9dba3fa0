"""The limits of P and Σ for a constant model, at many γ at once.

At the wide end of a grid the filter's poles lie within 1e-5 of the unit circle, and solvers that separate
eigenvalues lose most of their digits. Doubling does not: its k-th round stands for 2^k steps of the filter.
"""

import numpy as np
from numpy.typing import NDArray

from gcvstream.numerics.arrays import Array

# A power of the closed loop this small is gone, whatever the units of the states.
_GONE = 1e-100
# Rounding grows with a filter's memory. This many rounds reach a memory of 1e9 samples, and eight digits or so.
_ROUNDS = 38
# A model that takes more rounds than this at its own natural γ is one rounding error away from never settling.
_ROUNDS_TO_EXIST = 30
# Doubling inverts I + Cᵀ C P / γ, so it starts from no smaller a γ than this, in natural units.
_SMALLEST_START = 1e-4
# Newton's method stops at the first of these changes in P, and has failed if it cannot reach the second.
_EXACT, _SOLVED = 1e-13, 1e-7
_NEWTON_STEPS = 40


def settles(A: Array, C: Array, Q: Array, unit: float) -> bool:
    """Whether the model is stabilisable and detectable. `unit` is a γ of the size of its output's variance."""
    return bool(np.isfinite(_doubling(A, C, Q, np.array([unit]), _ROUNDS_TO_EXIST)).all())


def limits(A: Array, C: Array, Q: Array, gamma: Array, unit: float) -> tuple[Array, Array]:
    """The predicted P and Σ, each of shape (γ, m, m), and NaN for a γ at which they cannot be found."""
    from scipy.linalg import matrix_balance, schur  # slow to import, and needed nowhere else

    # Powers of a triangular matrix keep its eigenvalues, where rounding would scatter those of a companion form.
    balanced, (units, _) = matrix_balance(A, permute=False, separate=True)
    triangle, rotation = schur(balanced)
    back, forth = units[:, None] * rotation, rotation.T / units
    P, Sigma = back @ np.array(_newton(triangle, C @ back, forth @ Q @ forth.T, gamma, unit)) @ back.T
    return (P + P.mT) / 2, (Sigma + Sigma.mT) / 2


def _newton(A: Array, C: Array, Q: Array, gamma: Array, unit: float) -> tuple[Array, Array]:
    """Refine what doubling gives. The variance under a fixed gain is linear in Q and γ, and its slope in γ is Σ."""
    P = _doubling(A, C, Q, np.maximum(gamma, _SMALLEST_START * unit), _ROUNDS)
    Sigma, change = np.empty_like(P), np.full(len(gamma), np.inf)
    active = np.arange(len(gamma))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            old, noise = P[active], gamma[active, None, None]
            K = (A @ old @ C[:, None]) / ((old @ C @ C)[:, None, None] + noise)
            driven, Sigma[active] = _lyapunov(A - K * C, np.array([np.broadcast_to(Q, old.shape), K * K.mT]))
            P[active] = driven + noise * Sigma[active]
            latest = _change(old, P[active])
            stalled = (latest < _SOLVED) & (latest > change[active] / 2) & (change[active] < _SOLVED)
            change[active] = latest
            active = active[(latest > _EXACT) & ~stalled]
            if not len(active):
                break
    failed = ~(change < _SOLVED)
    P[failed] = Sigma[failed] = np.nan
    return P, Sigma


def spread(P: Array) -> Array:
    """For each of a stack of covariances, the size against which each entry is judged: √(P_ii P_jj)."""
    sd = np.sqrt(np.abs(np.diagonal(P, axis1=1, axis2=2)))
    products: Array = sd[:, :, None] * sd[:, None, :]
    return products


def _change(old: Array, new: Array) -> Array:
    change: Array = (np.abs(new - old) / (spread(new) + np.finfo(float).tiny)).max(axis=(1, 2))
    return change


def _lingers(F: Array) -> NDArray[np.bool_]:
    """Which powers are neither gone nor overflowed."""
    size = np.abs(F).max(axis=(1, 2))
    lingers: NDArray[np.bool_] = (size > _GONE) & (size < 1 / _GONE)
    return lingers


def _doubling(A: Array, C: Array, Q: Array, gamma: Array, rounds: int) -> Array:
    """P by the structure-preserving doubling algorithm, or NaN where the closed loop does not die out."""
    m = len(A)
    F, P = np.tile(A.T, (len(gamma), 1, 1)), np.tile(Q, (len(gamma), 1, 1))
    with np.errstate(all="ignore"):
        G = np.outer(C, C) / gamma[:, None, None]
        for _ in range(rounds):
            k = np.flatnonzero(_lingers(F))
            if not len(k):
                break
            f, g, p = F[k], G[k], P[k]
            try:
                solved = np.linalg.solve(np.eye(m) + g @ p, np.concatenate([f, g], axis=2))
            except np.linalg.LinAlgError:
                break
            F[k], G[k], P[k] = f @ solved[..., :m], g + f @ solved[..., m:] @ f.mT, p + f.mT @ p @ solved[..., :m]
    P[~(np.abs(F).max(axis=(1, 2)) <= _GONE)] = np.nan
    return P


def _lyapunov(F: Array, X: Array) -> Array:
    """Σ F^j X F^jᵀ over all j, for X of shape (any, γ, m, m), or NaN where F is not stable. Spoils both."""
    for _ in range(_ROUNDS):
        k = np.flatnonzero(_lingers(F))
        if not len(k):
            break
        f = F[k]
        X[:, k] += f @ X[:, k] @ f.mT
        F[k] = f @ f
    X[:, ~(np.abs(F).max(axis=(1, 2)) <= _GONE)] = np.nan
    return X
