"""The filters of one state-space candidate, as a value round the compiled recursions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.samples import Samples
from gcvstream.models.state_space.kernels import step as rows
from gcvstream.models.state_space.kernels.passes import DIFFUSE_COUNT, DIFFUSE_LOG_DET, Matrices, join_backwards, run
from gcvstream.models.state_space.system import Carried, System, covariance_root
from gcvstream.numerics.arrays import Array, aligned_empty
from gcvstream.numerics.lanes import vector_width

# A filter with a number past this is refused while the smoother can still multiply it by the model's.
_LARGEST = 1e280
# The smoother keeps this many numbers of its forward pass at once. A longer series is filtered a second time,
# piece by piece.
_TRAIL_NUMBERS = 1 << 22
_NO_TRAILS = np.empty((0, 0)), np.empty((0, 0, 0))


def belief_rows(m: int) -> int:
    return rows.MEAN + 2 * m + m * (m + 1) // 2


class Filters(NamedTuple):
    """A belief for each γ, with the diffuse directions B and the tally that they share."""

    belief: Array
    diffuse: Array
    tally: Array

    @staticmethod
    def start(system: System, gamma: Array, diffuse: bool) -> Filters:
        """Filters that have seen nothing. If `diffuse`, they know nothing either, whatever the system's P0."""
        m = len(system.A)
        belief, tally = np.zeros((belief_rows(m), 2, len(gamma))), np.zeros(DIFFUSE_LOG_DET + 1)
        if diffuse or system.P0 is None:
            belief[rows.GAMMA] = gamma
            return Filters(belief, np.eye(m), tally)
        # A step with A = 0 and Q = P0 leaves the factors of P0, which are the same at every γ.
        step = np.zeros((1, m, m)), system.C[None], covariance_root(system.P0)[None], np.zeros(1)
        certain = Filters(belief[:, :, :1], np.zeros((m, m)), tally + 1)
        belief[:] = certain.after(step, Samples.missing(np.zeros(1))).belief
        belief[rows.GAMMA] = gamma
        belief[rows.MEAN : rows.MEAN + m, 0] = system.x0[:, None]
        return Filters(belief, certain.diffuse, tally)

    @property
    def gamma(self) -> Array:
        gamma: Array = self.belief[rows.GAMMA, 0]
        return gamma

    def lane(self, index: int) -> Filters:
        """The filter of one γ."""
        return self._replace(belief=self.belief[:, :, index : index + 1])

    def sums(self, count: int) -> list[Array]:
        """As `bank_scores` takes them, after this many values."""
        (log_det, r), (quadratic, slope) = self.belief[rows.LOG_DET], self.belief[rows.QUADRATIC]
        free = np.full(len(r), count - self.tally[DIFFUSE_COUNT])
        with np.errstate(over="ignore"):
            return [r, -self.gamma * slope, log_det + self.tally[DIFFUSE_LOG_DET], quadratic, free]

    def in_range(self) -> bool:
        return bool(self.belief.min() > -_LARGEST and self.belief.max() < _LARGEST > np.abs(self.diffuse).max())

    def after(
        self, matrices: Matrices, samples: Samples, likelihood: bool = False, frozen: NDArray[np.bool_] | None = None
    ) -> Filters:
        """The filters after further samples. Those marked `frozen` keep their gains."""
        if frozen is None or frozen.all() or not frozen.any():
            return self._run(matrices, samples, likelihood, frozen is not None and bool(frozen[0]))
        belief = np.empty_like(self.belief)
        for lanes, fixed in ((frozen, True), (~frozen, False)):
            part = self._replace(belief=self.belief[:, :, lanes])._run(matrices, samples, likelihood, fixed)
            belief[:, :, lanes] = part.belief
        return part._replace(belief=belief)

    def _run(
        self,
        matrices: Matrices,
        samples: Samples,
        likelihood: bool = False,
        frozen: bool = False,
        trails: tuple[Array, Array] = _NO_TRAILS,
    ) -> Filters:
        sheet, diffuse, tally = self._sheet(), self.diffuse.copy(), self.tally.copy()
        spare = np.empty((2, *diffuse.shape))
        run(sheet, diffuse, tally, matrices, *_values(samples), likelihood, frozen, *trails, spare)
        return Filters(sheet[: len(self.belief), :, : len(self.gamma)].copy(), diffuse, tally)

    def _sheet(self) -> Array:
        """The belief, with room to work in below it. Spare lanes, which fill the last vector, repeat the last γ."""
        count, lanes = len(self.belief), len(self.gamma)
        sheet = aligned_empty(count + rows.working_rows(len(self.diffuse)), 2, lanes + -lanes % vector_width())
        sheet[:count, :, :lanes], sheet[:count, :, lanes:] = self.belief, self.belief[:, :, -1:]
        return sheet

    def smooth(self, system: System, samples: Samples) -> Array:
        """For a single filter: the means and variances, of the states and then the value, at each further sample."""
        m, size = len(self.diffuse), len(self.belief)
        length = max(1, _TRAIL_NUMBERS // (size + m * m))
        pieces = [samples[first : first + length] for first in range(0, len(samples), length)]
        starts = [self]
        for piece in pieces[:-1]:
            stop_if_unwanted()
            starts.append(starts[-1]._run(system.along(Carried.by(piece)), piece))

        later, results, fixed = np.zeros((m, m + 1)), [np.empty((2, 0, m + 1))], 0.0
        room = np.zeros((3, m, m)), np.zeros((2 * m + 2, 2 * m + 1))
        for piece, start in reversed(list(zip(pieces, starts, strict=False))):
            stop_if_unwanted()
            matrices = system.along(Carried.by(piece))
            trails = np.empty((len(piece), size + 1)), np.empty((len(piece), m, m))
            fixed = max(fixed, start._run(matrices, piece, trails=trails).tally[DIFFUSE_COUNT])
            results.append(np.empty((2, len(piece), m + 1)))
            join_backwards(self._sheet(), later, matrices, *_values(piece), *trails, fixed, results[-1], *room)
        return np.concatenate(results[::-1], axis=1)

    def covariance(self) -> tuple[Array, Array]:
        """P after the latest sample and its derivative with respect to log γ, each of shape (γ, m, m)."""
        m = len(self.diffuse)
        packed = np.zeros((2, len(self.gamma), m, m))
        column, row = np.tril_indices(m)
        packed[:, :, row, column] = self.belief[rows.MEAN + 2 * m :].transpose(1, 2, 0)
        D, dD = np.diagonal(packed, axis1=2, axis2=3)[:, :, None, :]
        U, dU = np.triu(packed[0], 1) + np.eye(m), np.triu(packed[1], 1)
        cross = (dU * D) @ U.mT
        return (U * D) @ U.mT, cross + cross.mT + (U * dD) @ U.mT


def _values(samples: Samples) -> tuple[Array, Array]:
    """y, and the variance of its noise in units of γ."""
    w = samples.extras.get("w")
    return np.array(samples.y), np.ones(len(samples)) if w is None else 1 / np.nan_to_num(w, nan=1.0)
