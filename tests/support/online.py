"""Sending readings to `auto`, one at a time or all at once."""

from dataclasses import dataclass

import numpy as np

from gcvstream import Definition, smooth
from gcvstream.contract.samples import Samples
from gcvstream.estimation.state import State


def samples_of(y, t=None, w=None):
    t = np.arange(len(y)) if t is None else t
    return Samples(np.array(t, float), np.array(y, float), {} if w is None else {"w": np.array(w, float)})


def fit_series(t, y, w, order):
    return smooth(y, t, w=w, order=order, auto=True)


def new_bank(order=2, **fields):
    return Definition.parse(auto=True, order=order, **fields).bank()


def new_state(order=2, lag=16):
    return State.start(Definition.parse({"auto": True, "model": {"order": order}, "lag": lag}))


@dataclass
class Run:
    """`filtered` and `lagged` have shape (2, samples, order): the states and their standard deviations. A sample's
    lagged entry is the one given `lag` samples later, and NaN until then."""

    filtered: np.ndarray
    lagged: np.ndarray
    state: State

    @property
    def value(self):
        return self.filtered[0, :, 0]

    @property
    def found(self):
        return self.state.current.describe()

    def forecast(self, ahead):
        tail = self.state.tail
        samples = tail.followed_by(Samples.missing(tail.t[-1] + np.array(ahead, float)))
        return self.state.settled.smooth(samples, self.state.current).states[:, len(tail) :]


def stream(y, t=None, w=None, order=2, lag=16):
    samples, state = samples_of(y, t, w), new_state(order, lag)
    filtered, lagged = np.full((2, 2, len(y), order), np.nan)
    for k in range(len(y)):
        state = state.advance(samples[k : k + 1])
        states = state.settled.smooth(state.tail, state.current).states
        filtered[:, k] = states[:, -1]
        if k >= lag:
            lagged[:, k - lag] = states[:, 0]
    return Run(filtered, lagged, state)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))
