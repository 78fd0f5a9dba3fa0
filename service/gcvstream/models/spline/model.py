"""Smoothing splines, as the user writes them."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, cast

from pydantic import Field

from gcvstream.contract.asymptote import SteadyState
from gcvstream.contract.bank import Bank
from gcvstream.contract.grid import Range, grid_count
from gcvstream.contract.model import Model, Size, Tuning, refuse_other_columns
from gcvstream.contract.samples import Samples
from gcvstream.contract.spec import Whole
from gcvstream.models.spline.auto.bank import AutoBank, auto_size
from gcvstream.models.spline.auto.series import CONTEXT, SeriesBank
from gcvstream.models.spline.bank import SplineBank
from gcvstream.models.spline.grid import SplineGrid
from gcvstream.models.spline.kernels.frozen import frozen_rows
from gcvstream.models.spline.kernels.layout import LANES, Form, white_rows
from gcvstream.models.spline.kernels.step import MAX_ORDER
from gcvstream.models.spline.kernels.symptoms import SYMPTOMS_SIZE
from gcvstream.models.spline.kernels.tally import TALLY_SIZE
from gcvstream.models.spline.steady import SteadySplineBank, spline_asymptote

# Half the usual grid: its steps of a quarter in bandwidth cost about 1% in error, and halve time and memory.
_CORRELATED_GRID = Range(count=64)


class Spline(Model):
    """A smooth signal: the penalty is the integral of its squared derivative of order `order`."""

    kind: Literal["spline"] = "spline"
    order: Annotated[Whole, Field(ge=1, le=MAX_ORDER)] = 2
    """The number of states: the value and `order - 1` derivatives. 2 is the cubic spline, 3 the quintic."""

    continuous: ClassVar[bool] = True

    def size(self, tuning: Tuning) -> Size:
        if tuning.auto:
            return replace(auto_size(), states=self.order, context=CONTEXT)
        tuning, form = _completed(tuning), self._form(tuning)
        count, white = grid_count(tuning.gamma or tuning.bandwidth), white_rows(self.order).count
        numbers = count * (white + tuning.steady_state * frozen_rows(self.order))
        numbers += LANES * math.ceil(count / LANES) * (form.rows - white) + TALLY_SIZE + SYMPTOMS_SIZE
        return Size(
            count,
            count * form.candidates,
            8 * numbers,
            states=self.order + form.correlated,
        )

    def bank(self, tuning: Tuning) -> Bank:
        if tuning.auto:
            return AutoBank(self.order, tuning)
        return self.steady_bank(tuning) if tuning.steady_state else SplineBank.empty(self._grid(tuning))

    def series_bank(self, tuning: Tuning) -> Bank | None:
        # Advancing it gives an ordinary `AutoBank`, which is a `Bank` all the same.
        return cast(Bank, SeriesBank(self.order, tuning)) if tuning.auto else None

    def steady_bank(self, tuning: Tuning) -> Bank:
        return SteadySplineBank.around(SplineBank.empty(self._grid(tuning)))

    def asymptote(self, tuning: Tuning) -> SteadyState:
        return spline_asymptote(self._grid(tuning))

    def _form(self, tuning: Tuning) -> Form:
        return Form(self.order, _completed(tuning).criterion == "ml", tuning.noise == "ar1")

    def _grid(self, tuning: Tuning) -> SplineGrid:
        return SplineGrid(self._form(tuning), _completed(tuning), tuning.dt or 1.0)

    def check(self, samples: Samples) -> None:
        refuse_other_columns(samples, self.kind, ("w",))


def _completed(tuning: Tuning) -> Tuning:
    """With what correlated noise implies: GCV does not apply to it."""
    if tuning.noise == "white":
        return tuning
    return replace(tuning, criterion="ml", bandwidth=tuning.bandwidth or (None if tuning.gamma else _CORRELATED_GRID))
