"""The warnings that models share."""

from gcvstream.contract.answers import Notice
from gcvstream.contract.scoring import BankScores

# A fit that spends more degrees of freedom a sample than this is following the noise, or there is none.
# White noise on a signal with fifty samples a period takes about 0.15; readings sent twice take 0.5.
LITTLE_SMOOTHING = 0.35
# With fewer samples, even a good fit spends that many.
ENOUGH_TO_JUDGE = 30
# If the last step of the grid moves the degrees of freedom by less than this, a wider grid gives the same fit.
SETTLED_DOF = 1e-3


def warming_up(need: str) -> Notice:
    return Notice("warming_up", f"Too few samples to choose γ. Keep sending: it takes {need}.")


def edge(scores: BankScores, index: int) -> int:
    """-1 if the filter has its candidate's smallest γ, 1 if the largest, and 0 otherwise or with no choice."""
    gammas = scores.gammas
    return (index % gammas == gammas - 1) - (index % gammas == 0)


def gamma_at_edge(scores: BankScores, index: int) -> Notice:
    """For a filter at an edge: propose a grid that reaches well past it."""
    gamma = scores.gamma(index)
    side, factors = ("smallest", (1e-8, 1e2)) if edge(scores, index) < 0 else ("largest", (1e-2, 1e8))
    low, high = (float(f"{gamma * factor:.2g}") for factor in factors)
    return Notice(
        "gamma_at_edge",
        f"The best γ is the grid's {side}, so a better one may lie beyond it. Try gamma from {low:g} to {high:g}.",
        {"gamma": {"min": low, "max": high, "count": max(scores.gammas, 41)}},
    )


def edge_notices(scores: BankScores, index: int) -> tuple[Notice, ...]:
    """`gamma_at_edge`, unless the filter is inside the grid or the fit has stopped changing with γ."""
    side = edge(scores, index)
    if not side or abs(scores.dof(index) - scores.dof(index - side)) < SETTLED_DOF:
        return ()
    return (gamma_at_edge(scores, index),)


def smooths_little(scores: BankScores, index: int) -> bool:
    return scores.n >= ENOUGH_TO_JUDGE and scores.dof(index) > LITTLE_SMOOTHING * scores.n
