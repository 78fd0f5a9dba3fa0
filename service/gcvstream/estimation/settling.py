"""Smoothing a range without all of the samples after it.

Later samples bear on a range only through the state where it was cut off, and ever less the further off that lies. So
it is smoothed with some of them, and again with several times as many. If the further ones told something about the
state at the first cut, and yet did not move the range, then those beyond them cannot move it either.
"""

import math

import numpy as np

from gcvstream.estimation.series import Series, Span
from gcvstream.options.bounds import Bounds
from gcvstream.options.cycles.averaging import MEMORY

# The share of its own sd by which a state may differ between the two. The longer goes at least twice as far, so what it
# leaves out is under the square of this, which is rounding.
_AGREEMENT = 1e-9
# And the share of its size, for values so large that their rounding is more than that.
_ROUNDING = 1e-14
# Samples have told something about a state if they narrowed its sd by this share. Missing ones do not, nor do copies.
_NARROWING = 1e-3


def is_settled(span: Span, shorter: Series | None, longer: Series, rows: slice) -> bool:
    """Whether these rows of `longer`, which is `span` smoothed, are as all later samples would leave them."""
    if longer.state is None or longer.state_sd is None:
        return True  # the state does not move, so the bank after the newest sample knows it
    # Where the matrices change, a later sample may observe what none has so far.
    if shorter is None or shorter.state is None or shorter.state_sd is None or span.samples.extras.keys() - {"w"}:
        return False
    cut = len(shorter.t) - 1
    narrowed = longer.state_sd[cut] < (1 - _NARROWING) * shorter.state_sd[cut]
    # A spline's states are its value and derivatives, so samples that tell of one tell of all.
    if not (narrowed.any() if span.end.definition.model.continuous else narrowed.all()):
        return False
    state, sd = longer.state[rows], longer.state_sd[rows]
    with np.errstate(invalid="ignore"):
        means_agree = np.abs(shorter.state[rows] - state) <= _AGREEMENT * sd + _ROUNDING * np.abs(state)
        return bool(means_agree.all() and (np.abs(shorter.state_sd[rows] - sd) <= _AGREEMENT * sd).all())


def needed_until(span: Span) -> float:
    """A time that smoothing must pass in any case: a stream's opening periods use the shapes learned by their end."""
    periods = span.end.definition.period
    if not periods or span.before.describe().n:
        return -math.inf
    readings = span.samples.with_values()
    times = readings.t[~Bounds.of(span.end.definition.bounds).exclude(readings.y)]
    return times.item(0) + MEMORY * max(periods) if len(times) else math.inf
