"""The bank of a stream with `auto`: it answers with the average of its candidates, and describes the leading one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract import scoring
from gcvstream.contract.answers import Curve, Description, Params
from gcvstream.contract.model import Size, Tuning
from gcvstream.contract.notices import warming_up
from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import BankScores
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.auto import (
    candidates,
    doubt,
    events,
    filtering,
    forecaster,
    mixture,
    readings,
    smoother,
    summary,
)
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, PRIOR, STREAM, WIDTH
from gcvstream.models.spline.auto.conversion import converted
from gcvstream.models.spline.auto.filtering import Filtered
from gcvstream.models.spline.auto.forecast import forecast
from gcvstream.models.spline.auto.mixture import UNIT
from gcvstream.models.spline.auto.readings import LAST_T, MEDIAN_STEP, NO_READINGS, RECENT, USUAL_WEIGHT, VERDICT, Y
from gcvstream.numerics.arrays import Array

# Fewer readings than this cannot tell noise from a bend.
FEWEST = 4
LARGEST_SURPRISE = 1e6
# The forecaster takes readings this many at a time, or when it is needed.
_BATCH = 64
_NO_FORECASTS = np.zeros(forecaster.SHAPE)


def auto_size() -> Size:
    mixed, waiting = (len(STREAM) + 1) * mixture.block_rows(1) * WIDTH, filtering.LONGEST_SEARCH * readings.COLUMNS
    return Size(WIDTH, len(STREAM) * WIDTH, 8 * (mixed + waiting + math.prod(readings.SHAPE) + _NO_FORECASTS.size))


def params_of(family: Array) -> dict[str, float]:
    order, resonance, states, _, rho = family[: candidates.COLOUR].tolist()
    return {"order": order, "rho": round(rho, 2), "noise_order": states, "resonance": resonance}


_PARAMS: tuple[Params, ...] = tuple(map(params_of, STREAM))


def gamma_of(order: float, bandwidth: float, interval: float, usual_weight: float) -> float:
    return usual_weight * math.pow(bandwidth, 2 * order) * math.pow(interval, 2 * order - 1)


def noise_sd_of(variance: float, level: float, usual_weight: float) -> float:
    """For a reading of weight 1. It is 0 if float64's rounding is all there is."""
    exact = variance <= 4 * max((readings.ROUNDING * level) ** 2, mixture.LEAST_NOISE)
    return 0.0 if exact else math.sqrt(variance * usual_weight)


@dataclass(slots=True, eq=False)
class AutoBank:
    """`opening` holds the first readings while the start may still move, and `filtered` is None before the first.

    `recent` are the readings that `forecasts`, the forecaster's memory, has yet to take. They end with any that wait.
    """

    order: int
    tuning: Tuning
    opening: Samples | None = NO_SAMPLES
    intake: Array = field(default_factory=lambda: readings.new_intake(1.0, 1.0))
    filtered: Filtered | None = None
    recent: Array = field(default_factory=lambda: NO_READINGS)
    forecasts: Array = field(default_factory=lambda: _NO_FORECASTS)
    _summed: Array | None = None

    def restart(self) -> AutoBank:
        return AutoBank(self.order, self.tuning)

    def advance(self, samples: Samples) -> AutoBank:
        opening, intake, table, first = self._resume(samples)
        if first is None:
            return self
        readings.check_interval(intake)
        filtered = filtering.run(STREAM, first, table)
        final = len(table) - filtered.waiting
        recent, forecasts = table, self.forecasts
        if self.opening is None and self.filtered and len(self.recent) > self.filtered.waiting:
            recent = np.concatenate((self.recent[: len(self.recent) - self.filtered.waiting], table))
            final += len(recent) - len(table)
        if final >= _BATCH and opening is None:
            recent, forecasts = recent[final:].copy(), forecaster.learned(forecasts, recent[:final])
        if filtered.waiting > filtering.LONGEST_SEARCH:
            # Rows without a value need not wait.
            rest = recent[-filtered.waiting :]
            rest = rest[~np.isnan(rest[:, Y])]
            recent, filtered.waiting = np.concatenate((recent[: -filtered.waiting], rest)), len(rest)
        return AutoBank(self.order, self.tuning, opening, intake, filtered, recent, forecasts)

    def _resume(self, samples: Samples) -> tuple[Samples | None, Array, Array, Array | None]:
        """The opening and the intake after these samples; the readings to run, which end with theirs; and the mixture
        to run them from, if there has been a value."""
        if self.opening is None and self.filtered:
            intake, table = readings.take_in(self.intake, samples)
            if self.filtered.waiting:
                table = np.concatenate((self.recent[-self.filtered.waiting :], table))
            return None, intake, table, self.filtered.settled
        samples = (self.opening or NO_SAMPLES).followed_by(samples)
        opening, intake = readings.opening(samples, self.tuning.dt)
        intake, table = readings.take_in(intake, samples)
        first = filtering.start(STREAM, table) if len(opening) else None
        return opening if len(opening) < RECENT else None, intake, table, first

    @property
    def _ready(self) -> Filtered | None:
        """The filter, once it has readings enough to tell the candidates apart."""
        return self.filtered if self.opening is None or len(self.opening) >= FEWEST else None

    def _summary(self, filtered: Filtered) -> Array:
        if self._summed is None:
            self._summed = summary.summarise(STREAM, filtered.leading, filtered.rivals, self.order)
        return self._summed

    def scores(self) -> BankScores:
        """A candidate for each family, and a column for each bandwidth, which `grid` gives as γ at the leading order.
        The score is -2 log of its share in the filtered value."""
        tuned, filtered = self.describe(), self._ready
        order, weight = tuned.params.get("order", self.order), self.intake.item(USUAL_WEIGHT)
        grid = np.array([gamma_of(order, bandwidth, tuned.interval or 1.0, weight) for bandwidth in BANDWIDTHS])
        scores = BankScores.unknown(tuned.n, _PARAMS, grid)
        if filtered is not None:
            noises = np.maximum(filtered.leading[1:, mixture.NOISE], filtered.leading.item(mixture.FLOOR)).ravel()
            shares = (
                filtered.leading[1:, mixture.WEIGHT] / (1 + summary.SLOW_NOISE * STREAM[:, [candidates.RHO]] ** 8)
            ).ravel() / noises
            scores.best, scores.table[scoring.NOISE_VARIANCE] = (
                int(self._summary(filtered).item(summary.LEADER)),
                noises,
            )
            scores.table[scoring.SCORE] = -2 * np.log(np.maximum(shares / shares.sum(), 1e-300))
        return scores

    def describe(self, index: int | None = None) -> Description:
        if (filtered := self._ready) is None:
            interval = self.tuning.dt if self.filtered is None else self.intake.item(readings.USUAL_INTERVAL)
            count = len(self.opening or NO_SAMPLES)
            return Description(count, None, None, None, None, {}, (warming_up(f"{FEWEST} values"),), None, interval)
        tally, weight = filtered.leading.ravel()[: events.OTHER_LEVEL].tolist(), self.intake.item(USUAL_WEIGHT)
        leader, _, verdict_doubt, noise_doubt = self._summary(filtered)[2].tolist()
        family, column = divmod(int(leader) if index is None else index, WIDTH)
        counts = {"outliers": tally[events.COUNTS + events.OUTLIER], "jumps": tally[events.COUNTS + events.JUMP]}
        params, interval = {**_PARAMS[family], "resolution": readings.resolution(self.intake), **counts}, tally[UNIT]
        gamma, dof = gamma_of(params["order"], BANDWIDTHS[column], interval, weight), tally[mixture.DOF]
        noise_sd = noise_sd_of(tally[mixture.STEADY_NOISE], tally[mixture.ORIGIN], weight)
        if not math.isfinite(noise_sd + dof + gamma):
            raise FilterOverflowError("these samples would overflow the filter; check their units")
        warnings = doubt.intake_notices(self.intake, unfolded=self.tuning.unfolded)
        if self.opening is None and (verdict_doubt or noise_doubt):
            warnings += (doubt.SPIKE_OR_JUMP,) * int(verdict_doubt) + (doubt.SIGNAL_OR_NOISE,) * int(noise_doubt)
        bandwidth = BANDWIDTHS[column] * interval
        tuned = Description(
            int(tally[mixture.COUNT]), gamma, None, dof, noise_sd, params, warnings, bandwidth, interval
        )
        if self.opening is None or len(self.opening) > FEWEST:
            tuned.surprise = max(-LARGEST_SURPRISE, min(tally[mixture.SURPRISE], LARGEST_SURPRISE))
        return tuned

    def smooth(self, samples: Samples, end: AutoBank, index: int | None = None) -> Curve:
        count, after, newest = len(samples.t), end._ready, end.intake.item(LAST_T)
        if after is not None and count and (samples.t.item(0) < newest or index is not None):
            curve = self._smooth_leaders(samples, end, after, index)
        else:
            curve = Curve(np.full((2, count, self.order), np.nan), outlier=np.zeros(count, bool))
            curve.states[0, :, 0] = samples.y
        if after is not None and count and index is None and samples.t.item(-1) >= newest:
            end._continue(samples.t, after, curve)
        return curve

    def _smooth_leaders(self, samples: Samples, end: AutoBank, after: Filtered, index: int | None) -> Curve:
        """Only the leading family is smoothed, or the one candidate that is asked for; and with it one that has every
        derivative."""
        leader, full_family = end._summary(after)[2, :2].tolist()
        families, blocks = _leaders(int(leader) // WIDTH if index is None else -1 - index, int(full_family))
        _, _, table, first = self._resume(samples)
        first = (after.leading if first is None else first).take(blocks, 0)
        if index is not None:
            first[1:, mixture.WEIGHT] = families[:, PRIOR:]
        if after.waiting or events.count(after.leading) > events.count(first):
            first[1:, mixture.WEIGHT] /= first[1:, mixture.WEIGHT].sum()
            filtering.run(families, first, table)
        backward = smoother.Backward(families, smoother.reversed_table(table), after.leading.item(mixture.STEADY_NOISE))
        own = len(table) - len(samples.t)
        states = backward.smooth(first, table, self.order).states
        return Curve(states[:, own:], outlier=table[own:, VERDICT] == events.OUTLIER)

    def _continue(self, t: Array, filtered: Filtered, curve: Curve) -> None:
        """Write the filtered state into the rows at the newest reading's time, and the forecast into those after."""
        newest, state = self.intake.item(LAST_T), self._summary(filtered)[:2, : self.order]
        curve.states[:, t.searchsorted(newest) :] = state[:, None]
        if t.item(-1) == newest:
            return
        later, tuned = slice(t.searchsorted(newest, "right"), None), self.describe()
        # The description speaks of a reading of weight 1, and a forecast of a usual one.
        tuned.noise_sd = (tuned.noise_sd or 0.0) / math.sqrt(self.intake.item(USUAL_WEIGHT))
        curve.expected = np.array([curve.signal[0], np.hypot(curve.signal[1], tuned.noise_sd)])
        memory, step = forecaster.learned(self.forecasts, self.recent, issuing=True), self.intake.item(MEDIAN_STEP)
        # A horizon can be long enough to overflow, which the caller reports.
        with np.errstate(over="ignore", invalid="ignore"):
            curve.states[:, later], curve.expected[:, later] = forecast(memory, state, tuned, step, t[later] - newest)
            if doubt.is_silent(self.intake):
                doubt.cover_silence(curve.states[:, later], state.item(0))
                doubt.cover_silence(curve.expected[:, later, None], state.item(0))

    def save(self) -> dict[str, Array]:
        """The opening readings, as rows of t, y and w; or, once the opening is over, what goes on from it."""
        if self.opening is not None or self.filtered is None:
            first = self.opening or NO_SAMPLES
            return {"opening": np.array([first.t, first.y, first.extra("w")])}
        final = len(self.recent) - self.filtered.waiting
        waiting = self.recent[final:]
        return {
            "mixture": self.filtered.settled,
            "intake": self.intake,
            "waiting": waiting[~np.isnan(waiting[:, Y])],
            "forecasts": forecaster.learned(self.forecasts, self.recent[:final]),
        }

    def restore(self, arrays: Mapping[str, Array]) -> AutoBank:
        if "opening" in arrays:
            t, y, w = np.array(arrays["opening"])
            return self.restart().advance(Samples(t, y, {"w": w}))
        arrays = arrays if "mixture" in arrays else converted(arrays)
        # The kernels check no index, so an array of another size must not reach them.
        shapes = (
            (len(STREAM) + 1, mixture.block_rows(1), WIDTH),
            readings.SHAPE,
            (-1, readings.COLUMNS),
            forecaster.SHAPE,
        )
        names = ("mixture", "intake", "waiting", "forecasts")
        first, intake, waiting, forecasts = (
            np.array(arrays[n], float).reshape(s) for n, s in zip(names, shapes, strict=True)
        )
        filtered = filtering.run(STREAM, first, waiting)
        return AutoBank(self.order, self.tuning, None, intake, filtered, waiting, forecasts)


@cache
def _leaders(first: int, second: int) -> tuple[Array, NDArray[np.intp]]:
    """The table of two families, and their blocks in a mixture. A negative `first` is -1 less one candidate's index."""
    family, column = divmod(-1 - first, WIDTH) if first < 0 else (first, None)
    chosen = list(dict.fromkeys([family, second]))
    families = STREAM[chosen]
    if column is not None:
        # The others keep only enough weight to lend a derivative.
        families[:, PRIOR:] = 1e-60
        families[0, PRIOR + column] = 1.0
    return candidates.normalised(families), np.array([-1, *chosen]) + 1
