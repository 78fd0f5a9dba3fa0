"""The bank of a state-space model: a sheet of filters for each candidate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Curve, Description, Notice, Params
from gcvstream.contract.bank import prefixed, unprefixed
from gcvstream.contract.grid import grid_values
from gcvstream.contract.model import Tuning
from gcvstream.contract.notices import edge_notices, smooths_little, warming_up
from gcvstream.contract.samples import MATRIX_AXES, NO_SAMPLES, Samples
from gcvstream.contract.scoring import FEWEST_INNOVATIONS, FREE, BankScores, bank_scores
from gcvstream.errors import FilterOverflowError
from gcvstream.models.state_space.filters import Filters, belief_rows
from gcvstream.models.state_space.kernels.passes import STEPS
from gcvstream.models.state_space.system import Carried, System
from gcvstream.numerics.arrays import Array

# The default γ, in units of the variance that the model brings to the output: from following every sample to
# averaging thousands under a doubly integrated noise.
GRID_LOW, GRID_HIGH = 1e-6, 1e14
# Where samples carry matrices, that unit is taken from the first 1, 2, 4, ... and is fixed once this many have come.
OPENING = 32
# Outside this range the unit is rounding or overflow, and says nothing of the model.
_UNIT_RANGE = (1e-200, 1e200)


def stored_bytes(m: int, candidates: int, gammas: int) -> int:
    """The most that a bank saves: its filters, and an opening in which every sample carries every matrix."""
    return 8 * (candidates * ((2 * belief_rows(m) + 1) * gammas + m * m + 4) + OPENING * (2 * m * m + m + 3))


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    """What never changes in a bank: each candidate's matrices and parameters, and how they are scored."""

    systems: tuple[System, ...]
    candidates: tuple[Params, ...]
    tuning: Tuning
    limits: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)
    """The steady P and Σ of each candidate, kept by the asymptotic filter once it has solved for them."""

    def unit(self, opening: Samples = NO_SAMPLES) -> float:
        """The unit of the default grid: the median output variance, over the candidates and the first samples."""
        counted = opening[: min(OPENING, 1 << len(opening).bit_length() >> 1)]
        for carried in (Carried.by(counted), Carried()):
            variances = np.concatenate([system.output_variance(carried) for system in self.systems])
            variances = variances[(variances > _UNIT_RANGE[0]) & (variances < _UNIT_RANGE[1])]
            if len(variances):
                return float(np.median(variances))
        return 1.0

    def grid(self, opening: Samples = NO_SAMPLES) -> Array:
        unit = self.unit(opening) if self.tuning.gamma is None else 1.0
        return grid_values(self.tuning.gamma, GRID_LOW * unit, GRID_HIGH * unit)


@dataclass(slots=True, eq=False)
class StateSpaceBank:
    """Each candidate's filters, the count and the largest size of the values, and the first samples for as long
    as the grid may still move. A bank that was `restarted` has no use for x0 and P0."""

    design: Design
    filters: tuple[Filters, ...]
    count: int
    peak: float
    opening: Samples | None
    restarted: bool
    _scores: BankScores | None = field(default=None, init=False, repr=False)

    @staticmethod
    def empty(design: Design, gamma: Array | None = None, restarted: bool = False) -> StateSpaceBank:
        grid = design.grid() if gamma is None else gamma
        filters = tuple(Filters.start(system, grid, restarted) for system in design.systems)
        return StateSpaceBank(design, filters, 0, 0.0, NO_SAMPLES if design.tuning.gamma is None else None, restarted)

    def restart(self) -> StateSpaceBank:
        return StateSpaceBank.empty(self.design, restarted=True)

    @property
    def gamma(self) -> Array:
        return self.filters[0].gamma

    @property
    def steps(self) -> int:
        """How many samples the bank has taken, with or without a value."""
        return int(self.filters[0].tally[STEPS])

    def advance(self, samples: Samples, frozen: NDArray[np.bool_] | None = None) -> StateSpaceBank:
        """`frozen` marks, for each candidate, the filters whose gains stay as they are."""
        if self.opening is None:
            return self._run(samples, None, frozen)
        samples = _with_given_columns(samples)
        opening = Samples.join([self.opening, samples[:OPENING].copy()])
        kept = opening if len(opening) < OPENING else None
        if opening.extras.keys() & MATRIX_AXES:
            gamma = self.design.grid(opening)
            if gamma[0] != self.gamma[0]:
                again = StateSpaceBank.empty(self.design, gamma, self.restarted)
                return again._run(Samples.join([self.opening, samples]), kept, frozen)
        return self._run(samples, kept, frozen)

    def _run(self, samples: Samples, opening: Samples | None, frozen: NDArray[np.bool_] | None) -> StateSpaceBank:
        carried, likelihood = Carried.by(samples), self.design.tuning.criterion == "ml"
        filters = []
        for k, (system, before) in enumerate(zip(self.design.systems, self.filters, strict=True)):
            matrices = system.along(carried)
            filters.append(before.after(matrices, samples, likelihood, None if frozen is None else frozen[k]))
            if not filters[-1].in_range():
                raise FilterOverflowError(_overflow(matrices[0][-1], self.design.candidates[k]))
        values = np.abs(samples.y[~np.isnan(samples.y)])
        count, peak = self.count + len(values), float(values.max(initial=self.peak))
        return replace(self, filters=tuple(filters), count=count, peak=peak, opening=opening)

    def scores(self) -> BankScores:
        if self._scores is None:
            self._scores = self._score()
        return self._scores

    def _score(self) -> BankScores:
        design, gamma = self.design, self.gamma
        sums = np.array([filters.sums(self.count) for filters in self.filters])
        if sums[:, FREE].min() < FEWEST_INNOVATIONS:
            return BankScores.unknown(self.count, design.candidates, gamma)
        return bank_scores(design.tuning.criterion, design.candidates, gamma, gamma, sums, self.count, self.peak)

    def describe(self, index: int | None = None) -> Description:
        scores = self.scores()
        if (index := scores.chosen(index)) is None:
            need = f"{FEWEST_INNOVATIONS} values, and one more for each state with a diffuse start"
            return scores.describe(None, (warming_up(need),))
        notices = edge_notices(scores, index)
        if smooths_little(scores, index):
            detail = (
                f"The fit follows the samples closely ({scores.dof(index) / scores.n:.2f} degrees of freedom a "
                "sample). That is right if the state moves as much as the noise. If the noise is correlated, give it "
                "a state of its own in A, C and Q. If readings are sent twice, send each once."
            )
            notices += (Notice("little_smoothing", detail),)
        return scores.describe(index, notices)

    def smooth(self, samples: Samples, end: StateSpaceBank, index: int | None = None) -> Curve:
        # Until γ can be chosen, the smallest follows the data, and the unknown noise leaves every sd NaN.
        index = end.scores().chosen(index) or 0
        candidate, lane = divmod(index, len(end.gamma))
        system, gamma = self.design.systems[candidate], end.gamma[lane : lane + 1]
        if self.steps and self.gamma[lane] == gamma[0]:
            start, seen = self.filters[candidate].lane(lane), NO_SAMPLES
        else:
            # This bank does not hold that γ. It has then seen nothing, or still has all that it saw.
            start, seen = Filters.start(system, gamma, self.restarted), self.opening or NO_SAMPLES
        whole = Samples.join([seen, _with_given_columns(samples)]) if seen else samples
        moments = start.smooth(system, whole)[:, len(seen) :]
        with np.errstate(over="ignore", invalid="ignore"):
            moments[1] = np.sqrt(moments[1]) * (np.sqrt(end.scores().noise_variance(index)) / np.sqrt(gamma))
        return Curve(moments[:, :, :-1], moments[:, :, -1])

    def save(self) -> dict[str, Array]:
        arrays = {name: np.array([getattr(own, name) for own in self.filters]) for name in Filters._fields}
        arrays["values"] = np.array([self.count, self.peak, self.restarted])
        return arrays if self.opening is None else arrays | prefixed("opening", self.opening.columns())

    def restore(self, arrays: Mapping[str, Array]) -> StateSpaceBank:
        filters = tuple(map(Filters._make, zip(*(arrays[name] for name in Filters._fields), strict=True)))
        count, peak, restarted = arrays["values"].tolist()
        columns = unprefixed("opening", arrays)
        opening = Samples.from_columns(columns) if columns else None
        return StateSpaceBank(self.design, filters, int(count), peak, opening, bool(restarted))


def _with_given_columns(samples: Samples) -> Samples:
    """Without the columns that no sample filled, whose entries may have any shape."""
    extras = {name: column for name in samples.extras if (column := samples.carried(name)) is not None}
    return Samples(samples.t, samples.y, extras)


def _overflow(A: Array, params: Params) -> str:
    which = f" of the candidate {dict(params)}" if params else ""
    radius = float(np.abs(np.linalg.eigvals(A)).max())
    if radius <= 1:
        return f"these samples would overflow the filter{which}; check their units, and those of A, C and Q"
    return (
        f"these samples would overflow the filter{which}: A is unstable (it has an eigenvalue of size {radius:.4g}), "
        "and a state grows without bound where C does not observe it or values are missing"
    )
