"""A stream's definition: one frozen object for the library, the service and the command line."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gcvstream.contract.bank import Bank
from gcvstream.contract.grid import Grid, Range
from gcvstream.contract.model import Criterion, Model, Noise, Size, Tuning
from gcvstream.contract.spec import FieldError, Flag, Number, Positive, Spec, Whole
from gcvstream.errors import DefinitionError, quote
from gcvstream.estimation.durations import NOT_DATES, WANTED, has_units, seconds_in
from gcvstream.models.kinds import AnyModel
from gcvstream.models.spline.model import Spline
from gcvstream.options.bounds import BoundedBank, Bounds
from gcvstream.options.cycles.bank import CycleBank
from gcvstream.options.cycles.hindsight import CycleSeriesBank, OpeningCycleBank
from gcvstream.options.cycles.layout import DAY, MOST_PERIODS, WEEK
from gcvstream.options.cycles.learner import Learner, stored_bytes
from gcvstream.options.cycles.wall_clock import shared_zone
from gcvstream.options.outliers import OutlierBank
from gcvstream.options.unfolded import UnfoldedBank
from gcvstream.options.window import WindowBank

TimeKind = Literal["date", "number"]

_FOR_SPLINES = ("noise", "outliers", "wrap", "counter", "auto", "period", "bounds")
_CHOSEN_BY_AUTO = ("gamma", "bandwidth", "criterion", "steady_state", "window", "noise", "outliers")
_LENGTHS = ("dt", "max_gap", "bandwidth", "period")


def _in_seconds(name: str, given: Any) -> Any:
    """A length, or a list or a range of them."""
    if isinstance(given, list | tuple):
        return [_in_seconds(name, each) for each in given]
    if isinstance(given, dict):
        return {key: _in_seconds(name, each) if key in ("min", "max") else each for key, each in given.items()}
    if (seconds := seconds_in(given)) is None and isinstance(given, str):
        raise FieldError(name, f"should be {WANTED}, not {quote(given)}")
    return given if seconds is None else seconds


def _is_single(grid: Any) -> bool:
    return isinstance(grid, Real | str | timedelta) or getattr(grid, "ndim", None) == 0


def _of_order(model: Any, order: Any) -> Any:
    fields = dict(model) if isinstance(model, Model | Mapping) else None
    if fields is not None and (kind := fields.get("kind", "spline")) != "spline":
        raise FieldError("order", f"only splines have one, and this model is {kind}")
    return model if fields is None else fields | {"order": order}


class Definition(Spec):
    """Every field is optional: `{}` is a self-tuning cubic spline.

    For dates, `period`, `dt`, `max_gap` and `bandwidth` also take lengths of time such as "90s", "1h" or "7d".
    """

    model: AnyModel = Spline()
    """What the signal is taken to be: a `Spline`, a `StateSpace` model or a `FIR` model."""
    gamma: Grid | None = None
    """The values of γ to choose among: a list, or `{"min", "max", "count"}`. By default they come from the data."""
    bandwidth: Grid | None = None
    """For splines, in place of `gamma`: the same grid, as spans of time."""
    dt: Positive | None = None
    """A sample without `t` comes this long after the one before."""
    time: TimeKind | None = None
    """Whether times are Unix seconds ("date") or plain numbers ("number"). By default the first write settles it."""
    max_gap: Positive | None = None
    """Refuse a sample further than this after the newest."""
    lag: Annotated[Whole, Field(ge=0, le=1024)] = 16
    """How many samples behind the newest the smoothed point lies, and how far back a late sample can go."""
    retain: Annotated[Whole, Field(ge=1, le=10_000_000)] = 100_000
    """At least this many recent samples stay readable. The scores cover every sample ever sent."""
    steady_state: Flag = False
    """Freeze each filter's gains once they converge. Needs equal spacing and no missing value."""
    criterion: Criterion = "gcv"
    """What the best γ minimises: the GCV score ("gcv"), or the restricted likelihood ("ml")."""
    window: Annotated[Whole, Field(ge=8, le=1_000_000_000)] | None = None
    """Score on recent values only: between this many and twice as many."""
    late: Literal["refuse", "drop"] = "refuse"
    """What to do with a sample too old to be put in its place: "refuse" its write, or "drop" it."""
    noise: Noise = "white"
    """For splines: "ar1" is correlated noise, whose `rho` is tuned with γ, always by the restricted likelihood."""
    outliers: Annotated[Number, Field(ge=2)] | None = None
    """For splines: leave out isolated samples further off than this many standard deviations, such as 4."""
    wrap: Positive | None = None
    """For splines: the period of an angle, such as 360."""
    counter: Flag = False
    """For splines: the values are a running total that may restart from zero."""
    auto: Flag = False
    """For splines: find the smoothness, the kind of noise, spikes and jumps, with no other setting."""
    period: tuple[Positive, ...] | None = None
    """For splines: the length of a cycle, or of several, whose shape is learned. With `auto`, a stream of dates that
    gives none tries a day and a week."""
    expire_after: Annotated[Number, Field(ge=1, le=1e10)] | None = None
    """In the service: delete the stream after a silence this long, in seconds or as text such as "30d"."""
    bounds: tuple[Number | None, Number | None] | None = None
    """For splines: `[low, high]`, of which either may be None. Estimates and forecasts stay within them, and a reading
    outside them is an outlier."""
    timezone: Annotated[str, Field(strict=True)] | None = None
    """A zone such as "Europe/Berlin", whose clock the cycles of whole days follow. It makes the times dates."""

    @model_validator(mode="before")
    @classmethod
    def _lengths_in_seconds(cls, fields: Any) -> Any:
        """A length of time with a unit, such as "1h", says that the times are dates."""
        if not isinstance(fields, dict):
            return fields
        converted = {name: _in_seconds(name, fields[name]) for name in _LENGTHS if has_units(fields.get(name))}
        for name in converted if fields.get("time") == "number" else ():
            raise FieldError(name, f"it has a unit, but {NOT_DATES}")
        return fields | converted | {"time": fields.get("time") or "date"} if converted else fields

    @model_validator(mode="before")
    @classmethod
    def _dates_in_a_zone(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or fields.get("timezone") is None:
            return fields
        if fields.get("time") == "number":
            raise FieldError("timezone", 'only dates have one, and time is "number"; give only one of them')
        return fields | {"time": fields.get("time") or "date"}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        known = None if name is None else shared_zone(name)
        if name is not None and known is None:
            raise ValueError(f'{quote(name)} is not known; give a name from the tz database, such as "Europe/Berlin"')
        return known

    @field_validator("bounds", mode="before")
    @classmethod
    def _two_ends(cls, given: Any) -> Any:
        """An infinite end is an open one, which JSON has as null."""
        if given is None:
            return None
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError(f"should be [low, high], of which either may be null, not {quote(given)}")
        return [None if end == no_end else end for end, no_end in zip(given, (-math.inf, math.inf), strict=True)]

    @field_validator("bounds")
    @classmethod
    def _low_below_high(cls, ends: tuple[float | None, float | None] | None) -> Any:
        low, high = Bounds.of(ends)
        if low >= high:
            raise ValueError(f"the low one must be below the high one, not {low:.15g} and {high:.15g}")
        return None if ends == (None, None) else ends

    @field_validator("expire_after", mode="before")
    @classmethod
    def _silence_in_seconds(cls, given: Any) -> Any:
        """This is the server's time, so a unit says nothing of the stream's."""
        if (seconds := seconds_in(given)) is None and isinstance(given, str):
            raise ValueError(f"should be {WANTED}, not {quote(given)}")
        return given if seconds is None else seconds

    @field_validator("period", mode="before")
    @classmethod
    def _one_period_or_several(cls, period: Any) -> Any:
        return period if period is None or isinstance(period, list | tuple) else [period]

    @field_validator("period")
    @classmethod
    def _distinct_periods_in_order(cls, periods: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if periods is None:
            return None
        if not 1 <= len(periods) <= MOST_PERIODS:
            raise ValueError(f"give from 1 to {MOST_PERIODS} lengths of time, not {len(periods)}")
        if len(set(periods)) < len(periods):
            raise ValueError("the same length of time is given twice")
        return tuple(sorted(periods))

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.bandwidth is not None and self.gamma is not None:
            raise FieldError("bandwidth", "it stands in place of gamma, so give only one of them")
        if self.bandwidth is not None and not self.model.continuous:
            raise FieldError("bandwidth", "only splines have one; give gamma instead")
        if isinstance(self.gamma, Range) and None in (self.gamma.min, self.gamma.max):
            raise FieldError("gamma", "a range needs both min and max")
        self._options_combine()
        states = self.size().states
        if self.window is not None and self.window < states + 2:
            raise FieldError("window", f"a model of {states} states needs at least {states + 2} values to choose γ")
        return self

    def _options_combine(self) -> None:
        if not self.model.continuous:
            for name in self._changed(_FOR_SPLINES):
                raise FieldError(name, f"it works with splines only, and this model is {self.model.kind}")
        for name in self._changed(_CHOSEN_BY_AUTO) if self.auto else ():
            raise FieldError(name, "auto sees to this by itself, so give only one of them")
        if self.wrap is not None and self.counter:
            raise FieldError("counter", "with wrap, a fall would be both a turn and a restart; give only one of them")
        if self.wrap is not None and self.bounds is not None:
            raise FieldError("bounds", "with wrap, the values go round and have no ends; give only one of them")
        for name in self._changed(("outliers", "bounds")) if self.steady_state else ():
            raise FieldError(name, "a sample left out is a missing value, which steady_state cannot take")
        if self.steady_state and self.period is not None:
            raise FieldError("period", "steady_state is for a signal whose model never changes, and a cycle is learned")
        if self.steady_state and self.noise == "ar1":
            raise FieldError("noise", 'steady_state is the GCV filter for white noise, so it cannot go with "ar1"')

    def _changed(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Those of these fields that are not at their defaults, each with its default."""
        defaults = {name: Definition.model_fields[name].default for name in names}
        return {name: default for name, default in defaults.items() if getattr(self, name) != default}

    @classmethod
    def parse(cls, definition: Definition | Mapping[str, Any] | None = None, /, **fields: Any) -> Definition:
        """A definition from another, from a mapping, or from fields. Fields override.

        Among the fields, `order` is the spline's, and `gamma` or `bandwidth` may be a single value.
        """
        if isinstance(definition, Definition) and not fields:
            return definition
        if definition is not None and not isinstance(definition, Definition | Mapping):
            raise DefinitionError(f"a definition is an object, such as {{}}, not {quote(definition)}")
        order = fields.pop("order", None)
        singles = {name: [fields[name]] for name in ("gamma", "bandwidth") if _is_single(fields.get(name))}
        merged = {**dict(definition or {}), **fields, **singles}
        return cls(**merged if order is None else merged | {"model": _of_order(merged.get("model", {}), order)})

    @property
    def tuning(self) -> Tuning:
        return Tuning(
            self.gamma,
            self.bandwidth,
            self.dt,
            self.criterion,
            self.steady_state,
            self.noise,
            self.auto,
            unfolded=self.counter or self.wrap is not None,
            ruled_out_by_auto=self._changed(_CHOSEN_BY_AUTO),
        )

    def size(self) -> Size:
        """What a bank of this definition takes. Unless `time` says otherwise, that is with dates."""
        size, periods = self.model.size(self.tuning), self._periods(dated=self.time != "number")
        banks = 1 if self.window is None else 2
        return replace(size, bytes=banks * size.bytes + (stored_bytes(periods) if periods else 0))

    def bank(self, *, dated: bool = False) -> Bank:
        """A bank of this definition that has seen nothing. A sample passes the options from last to first.

        `dated` says that its times are Unix seconds.
        """
        bank = self.model.bank(self.tuning)
        if self.window is not None:
            bank = WindowBank(bank, bank, self.window, self.lag)
        if self.outliers is not None:
            bank = OutlierBank(bank, self.outliers)
        if (learner := self._learner(dated=dated)) is not None:
            bank = CycleBank(bank, learner) if self.auto else OpeningCycleBank(bank, learner, self.lag)
        return self._in_sensor_terms(bank)

    def series_bank(self, *, dated: bool = False) -> Bank | None:
        """See `Model.series_bank`."""
        bank = self.model.series_bank(self.tuning)
        if bank is None:
            return None
        learner = self._learner(dated=dated)
        return self._in_sensor_terms(bank if learner is None else CycleSeriesBank(bank, learner))

    def _periods(self, *, dated: bool) -> tuple[float, ...]:
        return self.period or ((DAY, WEEK) if self.auto and dated else ())

    def _learner(self, *, dated: bool) -> Learner | None:
        periods = self._periods(dated=dated)
        return Learner.empty(periods, named=self.period is not None, zone=self.timezone) if periods else None

    def _in_sensor_terms(self, bank: Bank) -> Bank:
        """With the options that act on the readings as they were sent."""
        if self.tuning.unfolded:
            bank = UnfoldedBank(bank, self.wrap)
        return bank if self.bounds is None else BoundedBank(bank, Bounds.of(self.bounds), self.counter)


def with_zone_of_file(definition: Definition, zone: str | None, *, dated: bool) -> Definition:
    """With the zone in which a file's dates were read, unless it has one. A fixed offset has no clocks to change."""
    name = shared_zone(zone.strip()) if zone and dated else None
    if name is None or definition.timezone is not None or definition.time == "number":
        return definition
    return Definition.parse(definition, timezone=name)
