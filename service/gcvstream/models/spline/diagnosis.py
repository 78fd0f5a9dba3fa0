"""What to say when the readings are not what a plain spline takes them for."""

import math
from collections.abc import Mapping
from typing import Any

from gcvstream.contract.answers import Notice
from gcvstream.contract.notices import ENOUGH_TO_JUDGE
from gcvstream.contract.scoring import DOF, RSS, BankScores
from gcvstream.models.spline.grid import SplineGrid
from gcvstream.models.spline.kernels.symptoms import FINDING, HEALTHY, PERIOD, WILD, WILDEST_SD, WILDEST_TIME, WRAPS
from gcvstream.numerics.arrays import Array

# Correlation draws GCV to spend more degrees of freedom a sample than this. Where it has not, no harm was done.
DRAWN = 0.09
# A fit that spends this many leaves the upper half of the spectrum. Twice its bandwidth leaves an octave more.
FINEST = 0.44
# The first of those octaves has this many times the power of the upper half when ρ is 0.15. The excess must also be
# this many standard errors, which white noise reaches in one run in a thousand.
RAISED, SIGNIFICANT = 1.2, 3.0
# Into the second octave, the power of correlated noise rises about as far again, on a logarithmic scale. That of a
# random walk rises twice as far or more, a smooth signal's much further, and that beyond an oscillation falls away.
LEVELLING = (-0.5, 1.6)
# The bands overlap, which leaves the ratio of two this share of the error that separate ones would have.
_OVERLAP = 0.55
# Differences along the grid stand in for derivatives if its bandwidths are no further apart than this.
_FINE_GRID = 1.3


def symptom_notice(grid: SplineGrid, symptoms: Array) -> Notice | None:
    """For what `symptoms.diagnose` found."""
    finding = symptoms.item(FINDING)
    if finding == HEALTHY:
        return None
    if finding == WILD:
        detail = (
            f"Some readings are wild. The worst, shortly before t = {symptoms[WILDEST_TIME]:.15g}, lies about "
            f"{symptoms[WILDEST_SD]:.2g} times the usual noise off. A plain spline takes that for noise, which spoils "
            "its fit everywhere. Set auto to true."
        )
        return Notice("wild_readings", detail, _auto(grid.tuning.ruled_out_by_auto))
    return None if grid.tuning.unfolded else folding_notice(symptoms)


def folding_notice(symptoms: Array) -> Notice | None:
    """If `symptoms.diagnose` found an angle that wraps, or a total that restarts."""
    finding = symptoms.item(FINDING)
    if finding in (HEALTHY, WILD):
        return None
    if finding == WRAPS:
        period = symptoms.item(PERIOD)
        detail = f"The readings leap from one end of their range to the other, as an angle does. Set wrap to {period}."
        return Notice("wraps", detail, {"wrap": period})
    detail = "The readings rise, then fall to near zero, as a running total does when it restarts. Set counter to true."
    return Notice("restarts", detail, {"counter": True})


def correlation_notice(grid: SplineGrid, scores: BankScores, index: int) -> Notice | None:
    """If the spectrum has a shelf: its power rises gently from the highest frequencies, and no faster beyond."""
    # In a short series the second octave is the lowest there is, so a signal's power levels off too.
    if grid.form.correlated or scores.n < ENOUGH_TO_JUDGE or scores.dof(index) < DRAWN * scores.n:
        return None
    if (octaves := _octaves(grid, scores)) is None:
        return None
    (top, top_count), (first, first_count), (second, _) = octaves
    rise, error = math.log(first / top), _OVERLAP * math.sqrt(2 / top_count + 2 / first_count)
    raised = rise > max(math.log(RAISED), SIGNIFICANT * error)
    if not raised or not LEVELLING[0] < math.log(second / first) / rise < LEVELLING[1]:
        return None
    detail = (
        "The noise seems to be correlated from one sample to the next, and the fit takes some of it for signal. "
        "Its bands are then too narrow, and its derivatives far too rough. Set auto to true."
    )
    return Notice("correlated_noise", detail, _auto(grid.tuning.ruled_out_by_auto))


def _octaves(grid: SplineGrid, scores: BankScores) -> list[tuple[float, float]] | None:
    """The power at the highest frequencies and in the next two octaves, each with its degrees of freedom.

    The bank is a spectrum analyser already: what one γ leaves in the residuals, and a smaller one does not, is a band.
    For white noise of variance 1, the residuals' squares sum to tr (I - H)² = r - ∂r / ∂ log γ, with r = n - δ.
    """
    if scores.gammas < 2 or isinstance(grid.tuning.gamma or grid.tuning.bandwidth, tuple):
        return None
    step = math.log(grid.bandwidth(1) / grid.bandwidth(0))
    if not 0 < step <= math.log(_FINE_GRID):
        return None
    dofs, n = scores.table[DOF], scores.n
    finest, octave = len((dofs > FINEST * n).nonzero()[0]), round(math.log(2) / step)
    if finest < 1 or finest + 2 * octave >= scores.gammas - 1:
        return None
    bands, squares_before, count_before = [], 0.0, 0.0
    for position in range(finest, finest + 3 * octave, octave):
        slope = (dofs.item(position + 1) - dofs.item(position - 1)) / (4 * grid.order * step)
        squares, count = scores.table.item(RSS, position), n - dofs.item(position) + slope
        if not (squares > squares_before and count > count_before):
            return None
        bands.append(((squares - squares_before) / (count - count_before), count - count_before))
        squares_before, count_before = squares, count
    return bands


def _auto(ruled_out: Mapping[str, Any]) -> dict[str, Any]:
    return {"auto": True, **ruled_out}
