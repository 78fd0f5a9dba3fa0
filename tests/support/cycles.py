"""Signals with cycles, and a learner's view of them."""

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.options.cycles.layout import DAY, WEEK
from gcvstream.options.cycles.learner import Learner

MIDNIGHT = 1_700_006_400.0


def hour(t):
    return t % DAY / 3600


def sawtooth(t):
    return hour(t) / 24


def office_hours(t):
    return 1.0 * ((hour(t) >= 9) & (hour(t) < 17))


def sunshine(t):
    return np.maximum(0.0, -np.cos(2 * np.pi * t / DAY))


def working_week(t):
    return office_hours(t) * ((t - MIDNIGHT) // DAY % 7 < 5)


def times(days, step):
    return MIDNIGHT + np.arange(0.0, days * DAY, step)


def rising(t):
    return 0.2 * (t - MIDNIGHT) / DAY


def noise(t, sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(t))


def learn(t, y, periods=(DAY, WEEK), *, named=False, w=None):
    """The learner after these readings, and what it left of them."""
    learner, rest = Learner.empty(periods, named=named).advance(Samples(t, y, {} if w is None else {"w": w}))
    return learner, rest.y


def shape_at(learner, t):
    return -learner.shapes.taken_from(Samples(t, np.zeros(len(t)), {}), fading=False).y


def worst_error(learner, truth, t):
    """Of the shape at these times, but for a constant."""
    error = shape_at(learner, t) - truth(t)
    return np.abs(error - np.median(error)).max()
