"""Compiling the kernels ahead of need, or loading them from disk where an earlier run left them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gcvstream.estimation.definition import Definition
from gcvstream.estimation.estimator import Estimator
from gcvstream.estimation.smoothing import smooth
from gcvstream.numerics.progress import progress

# Enough for the grid to be fixed and for some gains to freeze.
_COUNT = 1500
_PERIOD = 24
_SYSTEM = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0, 0], [0, 1]]}

_SPLINES = {f"order {order}": {"model": {"order": order}} for order in (2, 3, 1, 4)}
_SETTINGS: dict[str, dict[str, Any]] = {
    "ar1": {"noise": "ar1"},
    "ml": {"criterion": "ml"},
    "steady_state": {"steady_state": True},
}

Kinds = Mapping[str, Definition | Mapping[str, Any]]

ESSENTIAL: Kinds = {"the default model": {}, "auto": {"auto": True, "period": _PERIOD}}
"""What a server compiles before it is ready."""

EVERY_KIND: Kinds = {
    **{f"splines of {order}": spline for order, spline in _SPLINES.items()},
    **{f"{name} at {order}": spline | more for name, more in _SETTINGS.items() for order, spline in _SPLINES.items()},
    **{f"auto at {order}": spline | {"auto": True} for order, spline in _SPLINES.items()},
    "period": {"period": _PERIOD},
    "wrap": {"wrap": 360},
    "counter": {"counter": True},
    "outliers": {"outliers": 4},
    "fir": {"model": {"kind": "fir", "length": 8}},
    "ml for fir": {"model": {"kind": "fir", "length": 8}, "criterion": "ml"},
    "state_space": {"model": _SYSTEM, "steady_state": True},
}
"""Definitions that between them reach every kernel, the likeliest first, each with a name to show."""


def warm_up(kinds: Kinds) -> None:
    """Whatever has to be compiled is reported as it goes."""
    for place, (name, definition) in enumerate(kinds.items(), 1):
        with progress.stage(f"{name} ({place} of {len(kinds)})"):
            _exercise(Definition.parse(definition))


def _exercise(definition: Definition) -> None:
    """Run a batch, a lone sample, a forecast and the smoother under this definition."""
    y = np.random.default_rng(0).uniform(size=_COUNT) + np.sin(2 * np.pi * np.arange(_COUNT) / _PERIOD)
    u = y[::-1] if definition.model.kind == "fir" else None
    estimator = Estimator(definition)
    estimator.update(y, u=u)
    estimator.update(0.5, u=None if u is None else 0.5)
    estimator.forecast()
    smooth(y[:50], u=None if u is None else u[:50], definition=definition)
