"""What to say when a spline's grid, or its idea of the noise, serves badly."""

import math
from dataclasses import replace

from gcvstream.contract.answers import Notice
from gcvstream.contract.grid import Range
from gcvstream.contract.notices import edge, gamma_at_edge, smooths_little
from gcvstream.contract.scoring import BankScores
from gcvstream.models.spline.diagnosis import correlation_notice, symptom_notice
from gcvstream.models.spline.grid import NARROWEST, WIDEST, SplineGrid
from gcvstream.numerics.arrays import Array

# The numbers that a definition accepts in a grid.
GRID_RANGE = (1e-100, 1e100)
# A fit with fewer degrees of freedom than this beyond its order is a polynomial: no wider bandwidth changes it.
POLYNOMIAL = 0.05
# Degrees of freedom go as 1 / bandwidth until the fit passes through the data. Once their power has fallen to
# this, no narrower bandwidth changes it.
INTERPOLATING = 0.1
# The floor proposed for a trend, in usual intervals: a cubic spline then spends a degree of freedom on 14 samples.
TREND = 5


def spline_notices(grid: SplineGrid, scores: BankScores, index: int, symptoms: Array) -> tuple[Notice, ...]:
    """The warnings for one filter of a spline's bank, with the likeliest cause first."""
    notices = []
    if symptom := symptom_notice(grid, symptoms):
        notices.append(symptom)
    if (side := edge(scores, index)) and (notice := _at_edge(grid, scores, index, side)):
        notices.append(notice)
    # Leaps draw the fit after them, which says nothing more about the noise.
    if not symptom and smooths_little(scores, index):
        notices.append(_little_smoothing(grid, scores, index))
    elif not symptom and (notice := correlation_notice(grid, scores, index)):
        notices.append(notice)
    if not notices:
        return ()
    return tuple(notice if _in_range(notice) else replace(notice, fix=None) for notice in notices)


def _in_range(notice: Notice) -> bool:
    """Whether a definition can hold the ends of the grid that a warning proposes."""
    grids = (grid for grid in (notice.fix or {}).values() if isinstance(grid, dict))
    return all(GRID_RANGE[0] <= end <= GRID_RANGE[1] for grid in grids for end in grid.values())


def _at_edge(grid: SplineGrid, scores: BankScores, index: int, side: int) -> Notice | None:
    position, given = index % scores.gammas, grid.tuning.bandwidth
    if side > 0:
        nothing_beyond = scores.dof(index) <= grid.order + POLYNOMIAL
    else:
        step = (math.log(grid.gamma[1]) - math.log(grid.gamma[0])) / (2 * grid.order)
        nothing_beyond = scores.dof(index) * math.exp(-INTERPOLATING * step) < scores.dof(index + 1)

    if grid.tuning.gamma is not None:
        if not nothing_beyond:
            return gamma_at_edge(scores, index)
        end, fit = ("largest", "is a polynomial") if side > 0 else ("smallest", "passes through the data")
        return Notice(
            "gamma_at_edge", f"The best γ is the grid's {end}. The fit already {fit}, so keep gamma as it is."
        )
    if nothing_beyond:
        return None
    if side < 0 and isinstance(given, Range) and given.min is not None:
        detail = f"The bandwidth rests on its floor, {given.min:g}. Lower bandwidth.min to follow the data closer."
        return Notice("gamma_at_edge", detail)
    bandwidth = grid.bandwidth(position)
    low, high = _rounded(bandwidth / 1e3), _rounded(bandwidth * 1e3)
    if side > 0 and isinstance(given, Range) and given.min is not None:
        low = given.min
    return Notice(
        "gamma_at_edge",
        f"The best bandwidth is the grid's {'narrowest' if side < 0 else 'widest'}, so a better one may lie beyond "
        f"it, as when the spacing of samples has changed. Try bandwidth from {low:g} to {high:g}.",
        {"bandwidth": {"min": low, "max": high}},
    )


def _little_smoothing(grid: SplineGrid, scores: BankScores, index: int) -> Notice:
    """The fix is the likeliest remedy that has not been tried: a wider grid, then "ar1", then a floor."""
    position, tuning = index % scores.gammas, grid.tuning
    finding = f"The fit follows the samples closely ({scores.dof(index) / scores.n:.2f} degrees of freedom a sample)."
    no_gamma = {} if tuning.gamma is None else {"gamma": None}
    if smooths_little(scores, index - position + scores.gammas - 1):
        # Degrees of freedom stop rising at one a sample, so the spacing may be far wider than this bandwidth.
        widest = max(grid.bandwidth(scores.gammas - 1), grid.interval)
        low, high = _rounded(NARROWEST * widest), _rounded(WIDEST * widest)
        detail = f"{finding} No γ in the grid smooths more. Try bandwidth from {low:g} to {high:g}."
        return Notice("little_smoothing", detail, {"bandwidth": {"min": low, "max": high}, **no_gamma})

    floor = _rounded(TREND * max(grid.interval, grid.bandwidth(position)))
    remedies = (
        "If readings are sent twice, under two times, send each once. If the data are precise and you want their "
        f"trend, set bandwidth.min, for example to {floor:g}."
    )
    if grid.form.correlated or tuning.steady_state:
        return Notice("little_smoothing", f"{finding} {remedies}", {"bandwidth": {"min": floor}, **no_gamma})
    detail = f'{finding} If the noise is correlated or the readings are rounded, try noise "ar1", or auto. {remedies}'
    return Notice("little_smoothing", detail, {"noise": "ar1"})


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
