"""A spline's bank: a filter for each γ, and with correlated noise for each ρ too. The best one answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np

from gcvstream.contract.answers import Curve, Description, Notice, Params
from gcvstream.contract.bank import prefixed, unprefixed
from gcvstream.contract.notices import warming_up
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import NOISE_VARIANCE, SUM_ROWS, TABLE_ROWS, BankScores, checked
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.grid import SplineGrid
from gcvstream.models.spline.interval import OPENING, interval_may_change, usual_interval
from gcvstream.models.spline.kernels import filtering
from gcvstream.models.spline.kernels.layout import LANES, RHO, white_rows
from gcvstream.models.spline.kernels.step import LONGEST_GAP
from gcvstream.models.spline.kernels.symptoms import SYMPTOMS_SIZE
from gcvstream.models.spline.kernels.tally import COUNT, DIFFERING, INTERVAL, LATEST, TALLY_SIZE, TIMES
from gcvstream.models.spline.notices import spline_notices
from gcvstream.numerics.arrays import Array, aligned_copy

# Before γ can be chosen, the estimate goes through the data: this γ is as good as zero.
_INTERPOLATING = 1e-40
# At that γ, the data fix a value if its variance is under this many times the noise's.
_FIXED_BY_DATA = 1e12
# From this many samples on, aligning the filters saves more than it costs.
_WORTH_ALIGNING = 32
_NO_SYMPTOMS = np.append(np.nan, np.zeros(TALLY_SIZE + SYMPTOMS_SIZE - LATEST - 1))
_CANDIDATES: dict[bool, tuple[Params, ...]] = {False: ({},), True: tuple({"rho": rho} for rho in RHO)}


@dataclass(slots=True, eq=False)
class SplineBank:
    """The filters, their shared tally with the symptoms after it, and the first samples while the grid may move."""

    grid: SplineGrid
    filters: Array
    tally: Array
    opening: Samples | None
    _scores: BankScores | None = field(default=None, init=False, repr=False)

    @staticmethod
    def empty(grid: SplineGrid) -> SplineBank:
        tally = np.zeros(TALLY_SIZE + SYMPTOMS_SIZE)
        tally[INTERVAL] = grid.interval
        opening = NO_SAMPLES if grid.tuning.dt is None else None
        return SplineBank(grid, filtering.new_filters(grid.form, grid.scaled), tally, opening)

    def restart(self) -> SplineBank:
        return SplineBank.empty(self.grid)

    def advance(self, samples: Samples) -> SplineBank:
        if self.opening is None:
            return self.run(samples, None)
        values = samples.with_values()
        opening = self.opening.followed_by(values if len(values.t) <= OPENING else values[:OPENING])
        kept = opening if len(opening.t) < OPENING else None
        if interval_may_change(len(self.opening.t), len(opening.t)):
            interval = usual_interval(opening.t)
            if interval != self.grid.interval:
                return _empty_at(self.grid, interval).run(self.opening.followed_by(values), kept)
        return self.run(values, kept)

    def run(self, samples: Samples, opening: Samples | None, skipped_blocks: int = 0) -> SplineBank:
        """`advance`, on this grid. The first blocks may be left as they are, for the caller to bring up to date."""
        t, tally = samples.t, self.tally.copy()
        filters = self.filters.copy() if len(t) < _WORTH_ALIGNING else aligned_copy(self.filters)
        moving = filters[skipped_blocks:] if skipped_blocks else filters
        refused = self.grid.kernels.advance(moving, tally, t, samples.y, samples.weights)
        if refused >= 0:
            raise FilterOverflowError(
                f"t = {t[refused]:g} lies more than {LONGEST_GAP:g} usual intervals "
                f"({self.grid.interval:g}) after the sample before it, which would overflow the filter"
            )
        return SplineBank(self.grid, filters, tally, opening)

    def scores(self) -> BankScores:
        if self._scores is None:
            self._scores = self._score()
        return self._scores

    def _score(self) -> BankScores:
        grid, n, times = self.grid, int(self.tally.item(COUNT)), self.tally.item(TIMES)
        m, candidates = grid.order, _CANDIDATES[grid.form.correlated]
        # Any γ passes through m times, and one more value gives every γ the same score.
        if times > m and n > m + 1:
            best, table = self._table(len(candidates))
            return BankScores(n, checked(best), candidates, grid.gamma, table)
        scores = BankScores.unknown(n, candidates, grid.gamma)
        # Repeated readings at those times do tell the noise.
        if times <= m and times < n:
            _, table = self._table(len(candidates))
            scores.table[NOISE_VARIANCE, : scores.gammas] = table[NOISE_VARIANCE, : scores.gammas]
        return scores

    def _table(self, candidates: int) -> tuple[int, Array]:
        """What `fill_table` returns, and the table."""
        grid, room = self.grid, np.empty(candidates * SUM_ROWS * LANES * len(self.filters))
        table = np.empty((TABLE_ROWS, candidates * len(grid.gamma)))
        return grid.kernels.score(self.filters, self.tally, grid.gamma, grid.scaled, room, table), table

    def describe(self, index: int | None = None) -> Description:
        grid, scores = self.grid, self.scores()
        if (index := scores.chosen(index)) is None:
            return scores.describe(None, _warming_up(grid.order), None, grid.interval)
        warnings = spline_notices(grid, scores, index, self.tally[TALLY_SIZE:])
        return scores.describe(index, warnings, grid.bandwidth(index), grid.interval)

    def smooth(self, samples: Samples, end: SplineBank, index: int | None = None) -> Curve:
        scores = end.scores()
        if (index := scores.chosen(index)) is None:
            return self._follow_data(samples, end)
        candidate, position = divmod(index, scores.gammas)
        gamma, noise_variance = end.grid.scaled.item(position), scores.noise_variance(index)
        if self.grid.interval == end.grid.interval and self.tally.item(COUNT):
            return self._smooth(samples, self.tally, candidate, position, gamma, noise_variance)
        return self._smooth_from_start(samples, end, candidate, gamma, noise_variance)

    def _smooth(
        self, samples: Samples, tally: Array, candidate: int, position: int, gamma: float, noise_variance: float
    ) -> Curve:
        (smooth, width), t = self.grid.kernels.smoothers[candidate], samples.t
        trail, result = np.empty((len(t), width)), np.empty((2, len(t), self.grid.order))
        y, w = samples.y, samples.weights
        smooth(self.filters, tally, candidate, position, gamma, noise_variance, t, y, w, trail, result)
        return Curve(result, expected=trail[:, 1:3].T) if candidate else Curve(result)

    def _smooth_from_start(
        self, samples: Samples, end: SplineBank, candidate: int, gamma: float, noise_variance: float
    ) -> Curve:
        """For a γ that this bank does not hold. It has then seen nothing, or still has all that it saw."""
        seen, tally = self.opening, end.tally.copy()
        tally[COUNT] = tally[TIMES] = tally[DIFFERING] = 0
        if not seen:
            return self._smooth(samples, tally, candidate, 0, gamma, noise_variance)
        return self._smooth(seen.followed_by(samples), tally, candidate, 0, gamma, noise_variance).after(len(seen))

    def _follow_data(self, samples: Samples, end: SplineBank) -> Curve:
        """The curve while γ is unknown: through the data, and NaN wherever they do not fix it."""
        if self.opening is None and self.tally[COUNT]:
            curve = self._smooth(samples, self.tally, 0, 0, self.grid.scaled.item(0), 1.0)
        else:
            curve = self._smooth_from_start(samples, end, 0, _INTERPOLATING, 1.0)
        states, noise_sd = curve.states, math.sqrt(end.scores().noise_variance(0))
        fixed = states[1, :, 0] < math.sqrt(_FIXED_BY_DATA)
        if end.tally.item(TIMES) < self.grid.order:
            states[0, :, 1:] = states[0, ~fixed, 0] = np.nan
        value_sd = np.nan if math.isnan(noise_sd) else np.where(fixed, states[1, :, 0], np.nan) * noise_sd
        states[1, :, 0], states[1, :, 1:] = value_sd, np.nan
        return curve

    def save(self) -> dict[str, Array]:
        """The stored format keeps the filters for correlated noise apart, in shape (ρ, blocks, rows, LANES)."""
        white = white_rows(self.grid.order).count
        arrays = {"filters": self.filters[:, :white], "tally": self.tally[:LATEST], "symptoms": self.tally[LATEST:]}
        if self.opening is not None:
            arrays |= {"opening": np.array([self.opening.t, self.opening.y, self.opening.extra("w")])}
        if not self.grid.form.correlated:
            return arrays
        correlated = self.filters[:, white:].reshape(len(self.filters), len(RHO) - 1, -1, LANES)
        return {"filters": correlated.swapaxes(0, 1), **prefixed("white", arrays)}

    def restore(self, arrays: Mapping[str, Array]) -> SplineBank:
        filters, opening = arrays["filters"], None
        if self.grid.form.correlated:
            arrays = unprefixed("white", arrays)
            filters = np.concatenate([arrays["filters"], *filters], axis=1)
        if "opening" in arrays:
            t, y, w = arrays["opening"]
            opening = Samples(t, y, {} if np.isnan(w).all() else {"w": w})
        # A checkpoint may hold no symptoms. They then start with the next sample.
        tally = np.append(arrays["tally"], arrays.get("symptoms", _NO_SYMPTOMS))
        grid = self.grid if tally[INTERVAL] == self.grid.interval else _empty_at(self.grid, tally.item(INTERVAL)).grid
        return SplineBank(grid, np.ascontiguousarray(filters), tally, opening)


@lru_cache(maxsize=16)
def _empty_at(grid: SplineGrid, interval: float) -> SplineBank:
    """An agent's streams open on one grid, and all move to the same interval."""
    return SplineBank.empty(grid.at(interval))


@cache
def _warming_up(order: int) -> tuple[Notice, ...]:
    return (warming_up(f"{order + 2} values, at {order + 1} or more different times"),)
