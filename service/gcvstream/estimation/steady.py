"""The steady state of a definition, and the shortcut that it gives `smooth` on a long series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gcvstream.contract.asymptote import SteadyState
from gcvstream.errors import DefinitionError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import State
from gcvstream.estimation.write import Write

__all__ = ["SteadyState", "fastest_start", "steady_state"]

# From this many samples on, freezing the gains saves more than it costs.
LONG = 10_000
# Intervals that differ by under this fraction, as those of `arange` and `linspace` do, change no result.
_EVEN = 1e-9
# The fields that leave the filters as they are. Any other must have its default, whatever fields are added later.
_PLAIN_FIELDS = {
    "model",
    "gamma",
    "bandwidth",
    "dt",
    "time",
    "timezone",
    "max_gap",
    "lag",
    "retain",
    "criterion",
    "late",
}


def steady_state(definition: Definition | Mapping[str, Any] | None = None, /, **fields: Any) -> SteadyState:
    """What each filter converges to, for samples `dt` apart (by default 1).

    >>> round(float(steady_state(model={"order": 1}, gamma=[1.0]).smoothing_ratio[0]), 4)
    0.4472

    Args:
        definition: A `Definition`, or a dict of its fields.
        **fields: Fields of a `Definition`, which override those of `definition`.
    """
    steady = Definition.parse(Definition.parse(definition, **fields), steady_state=True)
    return steady.model.asymptote(steady.tuning)


def fastest_start(definition: Definition, write: Write) -> State:
    """The starting state for one write alone: on the asymptotic filter, if that is sooner done and no different."""
    start = State.start(definition)
    if _is_plain(definition) and _is_long_and_even(write, definition.dt):
        try:
            return replace(start, settled=definition.model.steady_bank(definition.tuning))
        except DefinitionError:  # the model has no steady state
            pass
    return start


def _is_plain(definition: Definition) -> bool:
    fields = Definition.model_fields
    return all(getattr(definition, name) == fields[name].default for name in fields.keys() - _PLAIN_FIELDS)


def _is_long_and_even(write: Write, dt: float | None) -> bool:
    samples = write.samples
    if len(samples) < LONG or samples.extras or np.isnan(samples.y).any():
        return False
    if np.isnan(samples.t).all():
        return True
    steps = np.diff(samples.t)
    step = dt or steps[0]
    return bool(max(steps.max() - step, step - steps.min()) < _EVEN * step)
