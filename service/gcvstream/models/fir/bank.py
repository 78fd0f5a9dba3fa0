"""The bank of an impulse response."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gcvstream.contract.answers import Curve, Description, Notice
from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.model import Tuning
from gcvstream.contract.notices import edge_notices, warming_up
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import FEWEST_INNOVATIONS, BankScores
from gcvstream.models.fir.baseline import BASELINE_WIDTH, mean_notices
from gcvstream.models.fir.kernels import absorb
from gcvstream.models.fir.regression import Posterior, Regression
from gcvstream.numerics.arrays import Array

# Regressors are written out this many samples at a time, which bounds the memory that a long batch takes.
_CHUNK = 1024

# Entries of the tally: the values in the score, the first of them (with an offset, the factor holds values less
# this one), and the largest in size.
_COUNT, _ORIGIN, _PEAK = range(TALLY_SIZE := 3)

_UNEXCITED = (
    Notice(
        "no_excitation",
        "The input has not varied, so the data cannot tell the taps apart. Drive the system with a changing "
        "u, such as noise or random steps, and check that u is the right column.",
    ),
)


@dataclass(frozen=True, slots=True)
class Design:
    """What never changes in a bank. `width` counts the regression's columns, and `unscored` the first samples, which
    only supply past inputs. With a `steady` start, the first input stands for those before it. `fields` are the
    model's, for a warning to amend."""

    length: int
    width: int
    offset: bool
    alpha: tuple[float, ...]
    unscored: int
    steady: bool
    tuning: Tuning
    fields: Mapping[str, Any]


@dataclass(slots=True, eq=False)
class FirBank:
    """The triangular factor of all samples, which stands for every filter, and the latest inputs (NaN if unknown).

    A model without an offset keeps a `baseline`, to be compared with the mean.
    Scores cost far more than a sample does, so they wait until they are asked for.
    """

    design: Design
    factor: Array
    inputs: Array
    tally: Array
    baseline: Array | None
    _scores: BankScores | None = field(default=None, init=False, repr=False)
    _latest: tuple[int, Posterior] | None = field(default=None, init=False, repr=False)

    @staticmethod
    def empty(design: Design, inputs: Array) -> FirBank:
        baseline = None if design.offset else np.zeros((BASELINE_WIDTH, BASELINE_WIDTH))
        return FirBank(design, np.zeros((design.width, design.width)), inputs, np.zeros(TALLY_SIZE), baseline)

    def restart(self) -> FirBank:
        return FirBank.empty(self.design, self.inputs)

    def advance(self, samples: Samples) -> FirBank:
        factor, tally, w = self.factor.copy(), self.tally.copy(), samples.extras.get("w")
        baseline = None if self.baseline is None else self.baseline.copy()
        for part, regressors in self._regressors(samples):
            rows = np.column_stack([regressors, samples.y[part]])
            scored = ~np.isnan(rows).any(axis=1)
            if not scored.any():
                continue
            rows = rows[scored]
            if self.design.offset and not tally[_COUNT]:
                tally[_ORIGIN] = rows[0, -1]
            tally[_COUNT] += len(rows)
            tally[_PEAK] = max(tally[_PEAK], np.abs(rows[:, -1]).max())
            rows[:, -1] -= tally[_ORIGIN]
            ones = np.ones(len(rows))
            if w is not None:
                ones = np.sqrt(np.nan_to_num(w[part][scored], nan=1.0))
                rows *= ones[:, None]
            if baseline is not None:
                absorb(baseline, np.column_stack([ones, rows[:, -1], ones * samples.extra("u")[part][scored]]))
            absorb(factor, np.ascontiguousarray(rows))
        return FirBank(self.design, factor, self._inputs(samples)[len(samples) :].copy(), tally, baseline)

    def _inputs(self, samples: Samples) -> Array:
        """The latest inputs, and then those of samples that follow this bank."""
        inputs = np.concatenate([self.inputs, samples.extra("u")])
        if self.design.steady and len(samples):
            inputs[np.isnan(inputs)] = inputs[len(self.inputs)]
        return inputs

    def _regressors(self, samples: Samples) -> Iterator[tuple[slice, Array]]:
        """The rows of Φ for samples that follow this bank, a chunk at a time."""
        inputs = self._inputs(samples)
        for start in range(0, len(samples), _CHUNK):
            stop_if_unwanted()
            part = slice(start, min(start + _CHUNK, len(samples)))
            rows = np.ones((part.stop - start, self.design.width - 1))
            rows[:, int(self.design.offset) :] = sliding_window_view(inputs, self.design.length)[part, ::-1]
            yield part, rows

    @property
    def _regression(self) -> Regression:
        return Regression(self.factor, self.design.offset, int(self.tally[_COUNT]))

    def scores(self) -> BankScores:
        if self._scores is None:
            self._scores = self._regression.scores(self.design.alpha, self.design.tuning, float(self.tally[_PEAK]))
        return self._scores

    def _posterior(self, index: int) -> Posterior:
        latest = self._latest
        if latest is None or latest[0] != index:
            scores = self.scores()
            alpha, gamma = self.design.alpha[index // scores.gammas], scores.gamma(index)
            self._latest = latest = index, self._regression.posterior(alpha, gamma)
        return latest[1]

    def describe(self, index: int | None = None) -> Description:
        design, scores = self.design, self.scores()
        if (index := scores.chosen(index)) is None:
            need = f"{design.offset + FEWEST_INNOVATIONS} values"
            if design.unscored:
                need += f" after the first {design.unscored} samples, which only supply past inputs"
            return scores.describe(None, (warming_up(need),))
        description = scores.describe(index, self._notices(scores, index))
        if design.offset:
            offset = float(self._posterior(index).mean[0] + self.tally[_ORIGIN])
            description.params = {**description.params, "offset": offset}
        return description

    def _notices(self, scores: BankScores, index: int) -> tuple[Notice, ...]:
        if not self._regression.varies():
            return _UNEXCITED
        at_edge = edge_notices(scores, index)
        if self.baseline is None:
            return at_edge
        return mean_notices(scores, index, self.baseline, self.inputs, self.design.fields) + at_edge

    def smooth(self, samples: Samples, end: FirBank, index: int | None = None) -> Curve:
        values = np.array([samples.y, np.full(len(samples), np.nan)])
        states = np.full((3, 1, self.design.length), np.nan)
        (value, sd), (taps, taps_sd, step_sd) = values, states
        if (index := end.scores().chosen(index)) is not None:
            posterior, noise_sd = end._posterior(index), np.sqrt(end.scores().noise_variance(index))
            for part, regressors in self._regressors(samples):
                value[part] = regressors @ posterior.mean + end.tally[_ORIGIN]
                sd[part] = noise_sd * np.linalg.norm(regressors @ posterior.root, axis=1)
            taps[0] = posterior.mean[-self.design.length :]
            # Without any input γ is arbitrary, and so would be the bands on the taps.
            if posterior.excited:
                root = posterior.root[-self.design.length :]
                taps_sd[0] = noise_sd * np.linalg.norm(root, axis=1)
                step_sd[0] = noise_sd * np.linalg.norm(np.cumsum(root, axis=0), axis=1)
        return Curve(states[:2], values, static=True, step_sd=step_sd[0])

    def save(self) -> dict[str, Array]:
        baseline = {} if self.baseline is None else {"baseline": self.baseline}
        return {"factor": self.factor, "inputs": self.inputs, "tally": self.tally, **baseline}

    def restore(self, arrays: Mapping[str, Array]) -> FirBank:
        # A bank that was stored in format 1 has no baseline, and goes on without one.
        return FirBank(self.design, arrays["factor"], arrays["inputs"], arrays["tally"], arrays.get("baseline"))
