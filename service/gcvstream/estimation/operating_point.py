"""The `fir` model for samples that come with an input and no model."""

from collections.abc import Callable

from gcvstream.estimation.fit import Fit
from gcvstream.models.fir.baseline import affordable_length
from gcvstream.models.fir.model import FIR

# A model gives way to a later one only if that cuts its score, or its degrees of freedom, to this share. Chance does
# not, and the scores are not all of the same samples.
_CLEARLY_LESS = 0.5
# Scores within this factor are as good as each other.
_AS_GOOD = 1.25
# A fit that spends more degrees of freedom a sample than this can have a low score by chance.
_MOST_DOF = 0.75


def fit_any_start(fit_with: Callable[[FIR], Fit], count: int) -> Fit:
    """Of `count` samples: the fit from rest, from a steady operating point, or of a plant already running."""
    best = fit_with(plain := FIR())
    rivals = [FIR(offset=True, at_rest="steady")]
    if (length := affordable_length(plain.length, plain.delay, count)) is not None:
        rivals.append(FIR(offset=True, at_rest=False, length=length))
    for rival in map(fit_with, rivals):
        if _warns(best, "worse_than_mean") or _is_clearly_better(rival, best):
            best = rival
    return best


def _is_clearly_better(rival: Fit, best: Fit) -> bool:
    gcv, best_gcv = rival.estimate.gcv, best.estimate.gcv
    if gcv is None or best_gcv is None or rival.dof is None or best.dof is None:
        return False
    if _warns(rival, "no_excitation") or rival.dof > _MOST_DOF * rival.estimate.n:
        return False
    # Enough taps can mimic an offset in a step test, with as good a score and a gain that means nothing.
    simpler = rival.estimate.n == best.estimate.n and rival.dof < _CLEARLY_LESS * best.dof
    return gcv < (_AS_GOOD if simpler else _CLEARLY_LESS) * best_gcv


def _warns(fit: Fit, code: str) -> bool:
    return any(warning.code == code for warning in fit.warnings)
