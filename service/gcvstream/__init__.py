"""Self-tuning smoothing of noisy numbers: the signal, its derivatives and error bars.

Names load on first use, so that importing the package (as the command line does) costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gcvstream.errors import (
    DefinitionError,
    FilterOverflowError,
    FormatError,
    GcvError,
    InvalidError,
    LateSampleError,
    SampleError,
)

if TYPE_CHECKING:
    from gcvstream.contract.answers import Notice
    from gcvstream.estimation.crossing import Crossing
    from gcvstream.estimation.definition import Definition
    from gcvstream.estimation.estimate import Estimate, Point, Scores
    from gcvstream.estimation.estimator import Estimator
    from gcvstream.estimation.fit import Fit
    from gcvstream.estimation.fits import Fits
    from gcvstream.estimation.series import Series
    from gcvstream.estimation.smoothing import smooth
    from gcvstream.estimation.steady import SteadyState, steady_state
    from gcvstream.models.fir.model import FIR
    from gcvstream.models.spline.model import Spline
    from gcvstream.models.state_space.model import StateSpace

__version__ = "0.1.0"

__all__ = [
    "FIR",
    "Crossing",
    "Definition",
    "DefinitionError",
    "Estimate",
    "Estimator",
    "FilterOverflowError",
    "Fit",
    "Fits",
    "FormatError",
    "GcvError",
    "InvalidError",
    "LateSampleError",
    "Notice",
    "Point",
    "SampleError",
    "Scores",
    "Series",
    "Spline",
    "StateSpace",
    "SteadyState",
    "smooth",
    "steady_state",
]

_HOMES = {
    "Crossing": "estimation.crossing",
    "Definition": "estimation.definition",
    "Estimate": "estimation.estimate",
    "Estimator": "estimation.estimator",
    "FIR": "models.fir.model",
    "Fit": "estimation.fit",
    "Fits": "estimation.fits",
    "Notice": "contract.answers",
    "Point": "estimation.estimate",
    "Scores": "estimation.estimate",
    "Series": "estimation.series",
    "Spline": "models.spline.model",
    "StateSpace": "models.state_space.model",
    "SteadyState": "estimation.steady",
    "smooth": "estimation.smoothing",
    "steady_state": "estimation.steady",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gcvstream' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"gcvstream.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
