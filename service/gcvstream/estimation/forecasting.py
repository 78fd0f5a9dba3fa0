"""Looking ahead: the signal and the readings to come."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gcvstream.contract.answers import Notice
from gcvstream.contract.samples import NO_SAMPLES
from gcvstream.errors import InvalidError
from gcvstream.estimation.durations import length_of_time
from gcvstream.estimation.series import Series, Span
from gcvstream.estimation.state import State
from gcvstream.numerics.arrays import Array

# A spline's newest state rests on about so many bandwidths of data, and vouches for as long a time ahead.
SUPPORTED_BANDWIDTHS = 2


def forecast(state: State, steps: int, step: Any = None, gamma: float | None = None) -> Series:
    """At `steps` times after the newest sample."""
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InvalidError(f"steps must be a whole number from 1, not {steps!r}")
    usual = usual_step(state)
    step = usual if step is None else length_of_time("step", step, state.clock.kind)
    if step != usual and not state.definition.model.continuous:
        raise InvalidError(f"this model moves one sample at a time, so step can only be dt ({usual:g})")
    with np.errstate(over="ignore"):
        series = ahead(state, step * np.arange(1.0, steps + 1), gamma, "fewer steps or a shorter step")
    return replace(series, warnings=beyond_support(state, step * steps))


def ahead(state: State, horizons: Array, gamma: float | None, remedy: str) -> Series:
    """At these lengths of time after the newest sample. `remedy` is what to ask for instead, if that overflows."""
    newest = state.newest
    samples = NO_SAMPLES if newest is None else state.definition.model.ahead(state.tail, newest + horizons)
    if np.isfinite(samples.t).all():
        series = Span(state.current, samples, state).expected(gamma)
        if series.gamma is None or np.isfinite(series.sd).all():
            return series
    raise InvalidError(f"a forecast this far ahead overflows; ask for {remedy}")


def usual_step(state: State) -> float:
    """The definition's; or the median interval in the tail; or, if that holds one time only, the bank's usual one."""
    if (step := state.clock.step(state.definition)) is not None:
        return step
    steps = np.diff(state.tail.t)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else state.current.describe().interval or 1.0


def beyond_support(state: State, horizon: float) -> tuple[Notice, ...]:
    """Only `auto` measures its errors at each horizon. Any other forecast takes its model on trust."""
    definition, tuned, step = state.definition, state.current.describe(), usual_step(state)
    if definition.auto or tuned.gamma is None:
        return ()
    supported = max(step, min(tuned.n * step, SUPPORTED_BANDWIDTHS * (tuned.bandwidth or math.inf)))
    if horizon <= supported * (1 + 1e-9):
        return ()
    detail = (
        f"This forecast reaches {horizon:.3g} ahead, and the fit supports about {supported:.3g}. Beyond that it only "
        "carries the newest state on, and the signal may well leave its band."
    )
    if not definition.model.continuous:
        return (Notice("forecast_too_far", detail),)
    fix = {"auto": True, **definition.tuning.ruled_out_by_auto}
    detail += " With auto, forecasts are weighed by their errors at each horizon."
    return (Notice("forecast_too_far", detail, fix),)
