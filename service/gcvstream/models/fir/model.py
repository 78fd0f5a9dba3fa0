"""An impulse response to identify, as the user writes it."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from gcvstream.contract.bank import Bank
from gcvstream.contract.grid import grid_count
from gcvstream.contract.model import Model, NoSteadyStateError, Size, Tuning, refuse_other_columns
from gcvstream.contract.samples import Samples
from gcvstream.contract.spec import Flag, Whole
from gcvstream.errors import SampleError, quote
from gcvstream.models.fir.bank import TALLY_SIZE, Design, FirBank
from gcvstream.models.fir.baseline import BASELINE_WIDTH
from gcvstream.models.fir.regression import GRID_COUNT
from gcvstream.numerics.arrays import Array


def _listed(alpha: Any) -> Any:
    return [alpha] if isinstance(alpha, float) else alpha


def _kind_of_rest(at_rest: Any) -> Any:
    if not (isinstance(at_rest, bool) or at_rest == "steady"):
        raise ValueError(f'should be true, false or "steady", not {quote(at_rest)}')
    return at_rest


class FIR(Model):
    """An output that is a weighted sum of recent inputs `u`. The state is the weights, or taps."""

    kind: Literal["fir"] = "fir"
    length: Annotated[Whole, Field(ge=1, le=10_000)] = 200
    """The number of taps."""
    alpha: Annotated[
        tuple[Annotated[float, Field(strict=True, gt=0, lt=1)], ...],
        Field(min_length=1, max_length=64),
        BeforeValidator(_listed),
    ] = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
    """The rates of decay to choose among: taps i and j, from 1, have the prior covariance α^max(i, j)."""
    delay: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    """Dead time in samples: `state[i]` multiplies `u[k - delay - i]`."""
    at_rest: Annotated[Flag | Literal["steady"], BeforeValidator(_kind_of_rest)] = True
    """What the input was before the first sample: zero if true, and at its first value if "steady". If false it is
    unknown, and the first samples only supply past inputs."""
    offset: Flag = False
    """Also estimate a constant in the output, reported as `params.offset`."""

    history_points: ClassVar[int | None] = 200

    @property
    def memory(self) -> int:
        """How many earlier inputs an output depends on."""
        return self.delay + self.length - 1

    @property
    def width(self) -> int:
        """The columns of the regression: the constant, if there is one, the taps and the value."""
        return self.offset + self.length + 1

    def size(self, tuning: Tuning) -> Size:
        if tuning.steady_state:
            raise NoSteadyStateError
        count = grid_count(tuning.gamma, GRID_COUNT)
        numbers = self.width**2 + self.memory + TALLY_SIZE + (0 if self.offset else BASELINE_WIDTH**2)
        return Size(count, count * len(self.alpha), 8 * numbers, taps=self.length)

    def bank(self, tuning: Tuning) -> Bank:
        unscored, steady = 0 if self.at_rest else self.memory, self.at_rest == "steady"
        fields = self.model_dump(mode="json")
        design = Design(self.length, self.width, self.offset, self.alpha, unscored, steady, tuning, fields)
        return FirBank.empty(design, np.full(self.memory, 0.0 if self.at_rest is True else np.nan))

    def check(self, samples: Samples) -> None:
        refuse_other_columns(samples, self.kind, ("w", "u"))
        for row in np.flatnonzero(np.isnan(samples.extra("u")))[:1]:
            where = "u" if len(samples) == 1 or "u" not in samples.extras else f"u[{row}]"
            raise SampleError(f"{where} is missing; a fir model needs the input u with every sample, even if y is null")

    def ahead(self, recent: Samples, t: Array) -> Samples:
        """A forecast takes the input to stay at its last value."""
        return Samples(t, np.full(len(t), np.nan), {"u": np.full(len(t), recent.extras["u"][-1])})
