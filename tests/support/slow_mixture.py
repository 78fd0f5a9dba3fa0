"""The mixture of `auto` outside any trial, one candidate at a time, with SciPy's matrices and densities."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, stats

from gcvstream.models.spline.auto.online import averaging, likelihood
from gcvstream.models.spline.auto.online.belief import Belief
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS
from gcvstream.models.spline.auto.online.mixture import COUNT, INTERVAL, ORIGIN, TALLY, TIME


def discretised(F, intensity, step):
    """A and Q of dx = F x dt + white noise, by Van Loan's method."""
    size = len(F)
    blocks = linalg.expm(step * np.block([[-F, intensity], [np.zeros_like(F), F.T]]))
    A = blocks[size:, size:].T
    return A, A @ blocks[:size, size:]


@cache
def spline_dynamics(order, step):
    return discretised(np.eye(order, k=1), np.diag(np.arange(order) == order - 1).astype(float), step)


@cache
def colour_dynamics(colour, h):
    if not colour.states:
        return np.empty((0, 0)), np.empty((0, 0))
    # A damped oscillator's position and velocity, the latter in units of its natural frequency.
    frequency = np.hypot(colour.decay, colour.turn)
    F = np.array([[0, frequency], [-frequency, -2 * colour.decay]] if colour.states == 2 else [[-colour.decay]])
    return discretised(F, -colour.share * (F + F.T), h)


@dataclass
class Candidate:
    x: np.ndarray
    P: np.ndarray


class SlowMixture:
    def __init__(self, layout, mixture):
        """Read from the array that the kernels use. Values here are absolute."""
        self.layout, self.candidates = layout, []
        self.time, self.interval, self.count = mixture[TALLY, [TIME, INTERVAL, COUNT]]
        self.weight, self.noise, self.shortfall = (
            mixture[rows].copy() for rows in (layout.weights, layout.noises, layout.shortfalls)
        )
        for family, first in zip(layout.families, layout.starts, strict=False):
            size = family.order + family.colour.states
            beliefs = (Belief.read(family.order, size, column.__getitem__) for column in mixture[first:].T)
            origin = mixture[TALLY, ORIGIN] * np.eye(size)[0]
            self.candidates.append([Candidate(origin + belief.x, np.array(belief.P)) for belief in beliefs])

    def take(self, t, y, w):
        if t > self.time:
            self._leak()
            self._predict(t - self.time)
        z2, variance = self._correct(y, w)
        scale = np.sqrt(likelihood.T_SCALE)
        self.weight *= stats.t.pdf(np.sqrt(z2), likelihood.TAILS, scale=scale) / np.sqrt(variance)
        self.weight *= [[family.handicap] for family in self.layout.families]
        self.weight = np.maximum(self.weight / self.weight.sum(), 1e-30 * self.layout.priors)
        usual_rate = 1 / min(self.count + 1 + averaging.START_WORTH, likelihood.NOISE_MEMORY)
        rate = np.minimum(usual_rate + np.maximum(self.shortfall, 0) ** 4, averaging.FASTEST_RATE)
        square = np.minimum(z2, likelihood.LARGEST_SQUARE)
        self.noise *= 1 + rate * (square - 1)
        self.shortfall += (1 - square - self.shortfall) / averaging.SHORTFALL_MEMORY
        for f, column in np.argwhere(z2 > averaging.ASTRAY):
            leader = self.candidates[f][self.weight[f].argmax()]
            self.candidates[f][column] = Candidate(leader.x, leader.P)
        self.time, self.count = t, self.count + 1

    def _leak(self):
        leak = averaging.BANDWIDTH_LEAK / (1 + np.array(BANDWIDTHS) / averaging.PATIENT_BANDWIDTH)
        for weight, noise, prior in zip(self.weight, self.noise, self.layout.priors, strict=True):
            # flow[i, j] goes from bandwidth i to bandwidth j.
            flow = np.diag(weight * (1 - leak)) + np.outer(weight * leak, prior / prior.sum())
            np.divide(noise @ flow, flow.sum(axis=0), out=noise, where=prior > 0)
            total = (1 - averaging.FAMILY_LEAK) * weight.sum() + averaging.FAMILY_LEAK * prior.sum()
            weight[:] = flow.sum(axis=0) * total / weight.sum()

    def _predict(self, step):
        for family, row in zip(self.layout.families, self.candidates, strict=True):
            spline_A, spline_Q = spline_dynamics(family.order, step)
            colour_A, colour_Q = colour_dynamics(family.colour, step / self.interval)
            A = linalg.block_diag(spline_A, colour_A)
            signal_Q, noise_Q = linalg.block_diag(spline_Q, 0 * colour_Q), linalg.block_diag(0 * spline_Q, colour_Q)
            for candidate, bandwidth in zip(row, BANDWIDTHS, strict=True):
                gamma = (bandwidth * self.interval) ** (2 * family.order) / self.interval
                candidate.x, candidate.P = A @ candidate.x, A @ candidate.P @ A.T + signal_Q / gamma + noise_Q

    def _correct(self, y, w):
        z2, variance = np.empty((2, *self.weight.shape))
        for f, family in enumerate(self.layout.families):
            states = np.arange(family.order + family.colour.states)
            C, white = (states == 0) + (states == family.order) / np.sqrt(w), (1 - family.colour.share) / w
            for column, candidate in enumerate(self.candidates[f]):
                v, s = y - C @ candidate.x, C @ candidate.P @ C + white
                variance[f, column] = s * self.noise[f, column]
                z2[f, column] = v * v / variance[f, column]
                s += white * likelihood.TAIL_GROWTH * max(z2[f, column] - likelihood.TAIL_BEGINS, 0)
                gain = candidate.P @ C / s
                candidate.x, candidate.P = candidate.x + gain * v, candidate.P - s * np.outer(gain, gain)
        return z2, variance

    def value(self):
        """Its mean and standard deviation."""
        means = np.array([[candidate.x[0] for candidate in row] for row in self.candidates])
        own = np.array([[candidate.P[0, 0] for candidate in row] for row in self.candidates])
        widening = np.array([[family.colour.widening] for family in self.layout.families])
        mean = np.sum(self.weight * means)
        return mean, np.sqrt(np.sum(self.weight * (own * self.noise * widening + (means - mean) ** 2)))
