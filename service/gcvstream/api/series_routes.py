"""Tables: the smoothed series, the history of the best γ, scores, forecasts and the samples themselves."""

from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from gcvstream.api.inputs import Query, documented_inputs, name_of, query_of, streams_of
from gcvstream.api.jobs import Handler, as_job
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import Columns, Format, TableQuery, documented_table, identity, json_reply, table_reply
from gcvstream.api.retention import retention_fields, retention_headers
from gcvstream.api.schemas import (
    CrossingReply,
    ForecastColumns,
    HistoryColumns,
    SampleColumns,
    ScoreColumns,
    SeriesColumns,
)
from gcvstream.api.selecting import Between, Length
from gcvstream.estimation.crossing import Direction, crossing, times_searched
from gcvstream.estimation.estimate import Scores
from gcvstream.estimation.forecasting import forecast
from gcvstream.estimation.series import Series
from gcvstream.store.records import Head
from gcvstream.streams.compute import BRIEF_SECONDS, claim_table, compute
from gcvstream.streams.costs import Costs, forecast_seconds
from gcvstream.streams.heads import clock_of, definition_of
from gcvstream.streams.reading import Retention
from gcvstream.streams.series import series_numbers, thinned

router = APIRouter(prefix="/v1/streams/{name}", tags=["series"], responses=documented_problems(404, 409, 413, 422, 503))

Count = Annotated[int, Field(ge=1, le=10**12)]
Positive = Annotated[float, Field(gt=0)]
# A filter's row of scores takes as much memory as so many numbers, and as long to make.
_NUMBERS_A_SCORE = 32


class SeriesQuery(Between, TableQuery):
    last: Count | None = None
    """Only the last so many samples of those between `from` and `to`."""
    max_points: Count | None = None
    """Thin the reply to at most this many points, keeping the peaks."""


class CurveQuery(SeriesQuery):
    gamma: Positive | None = None
    """Use the grid's nearest γ to this, not the best."""
    step: Length | None = None
    """Evaluate a spline at times this far apart. For dates, it may be written `90s`, `1h` or `7d`."""


class SmoothedQuery(CurveQuery):
    auto: bool | None = None
    """Answer as if the stream had been rebuilt with `auto` on, or off. Nothing is changed."""


class ForecastQuery(CurveQuery):
    steps: Count = 16
    """How many points ahead."""


class CrossingQuery(Query):
    level: float
    """The value to reach. Without `direction`, that is from whichever side the newest one lies on."""
    within: Length | None = None
    """How far ahead to look. By default, as long as the stream has run; for dates, a week or more."""
    direction: Direction | None = None
    """Find when the value is at the level or on this side of it. If it is there already, `t` is the newest time."""


def _table_route(path: str, query: type[Query], columns: type[BaseModel]) -> Callable[[Handler], Handler]:
    declare = router.get(path, **documented_table(columns), openapi_extra=documented_inputs(query))
    return lambda handler: declare(as_job(handler))


@_table_route("/smoothed", SmoothedQuery, SeriesColumns)
async def get_smoothed(request: Request) -> Response:
    """The signal and its standard deviation at each retained sample, given all the data."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, SmoothedQuery)
    selection = await query.selection(streams, name, query.last)
    read = await streams.series.smoothed(name, selection, query.max_points, query.gamma, query.step, query.auto)
    about = {**_tuning(read.table), "count": read.count}
    return _reply(name, read.head, read.table.columns(), query.format, read.retention, **about)


@_table_route("/forecast", ForecastQuery, ForecastColumns)
async def get_forecast(request: Request) -> Response:
    """The signal after the newest sample. `value` and `sd` are of the signal, and `expected` of a new reading."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, ForecastQuery)
    streams.limits.check_count(query.steps, "this forecast has", "ask for fewer steps")
    selection, held = await query.selection(streams, name, query.last), await streams.current(name)
    definition = held.state.definition
    seconds = forecast_seconds(definition, query.steps)
    streams.limits.check_smoothing(definition, query.steps, seconds, "ask for fewer steps")
    claim_table(seconds, series_numbers(definition, query.steps, query.max_points))

    def work() -> Series:
        series = forecast(held.state, query.steps, query.step, query.gamma)
        return thinned(series[selection.rows(series.t)], query.max_points)

    series = await compute(seconds + Costs.of(definition).point, work)
    return _reply(name, held.head, series.columns(), query.format, **_tuning(series), warnings=series.warnings)


@router.get("/crossing", response_model=CrossingReply, openapi_extra=documented_inputs(CrossingQuery))
@as_job
async def get_crossing(request: Request) -> Response:
    """When the forecast first reaches a level, and when the edges of its 95% band do. Null is not within the span."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, CrossingQuery)
    held = await streams.current(name)
    definition = held.state.definition
    steps = await compute(Costs.of(definition).point, partial(times_searched, held.state, query.within))
    seconds = forecast_seconds(definition, steps)
    streams.limits.check_smoothing(definition, steps, seconds, "look less far with within")
    search = partial(crossing, held.state, query.level, query.within, query.direction)
    found = await compute(seconds + BRIEF_SECONDS, search)
    return json_reply(to_json({**identity(name, held.head), "time": held.state.clock.kind, **asdict(found)}))


@_table_route("/history", SeriesQuery, HistoryColumns)
async def get_history(request: Request) -> Response:
    """At each retained sample, the best γ and the filtered value given only the samples up to it."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, SeriesQuery)
    read = await streams.series.history(name, await query.selection(streams, name, query.last), query.max_points)
    return _reply(name, read.head, read.table, query.format, read.retention)


@_table_route("/scores", TableQuery, ScoreColumns)
async def get_scores(request: Request) -> Response:
    """The score of every filter in the bank, over every sample ever sent."""
    name, query = name_of(request), query_of(request, TableQuery)
    held = await streams_of(request).current(name)
    definition = held.state.definition
    claim_table(0, _NUMBERS_A_SCORE * definition.size().filters)

    def work() -> Columns:
        scores = Scores.of(held.state.current.scores())
        return {field.name: np.array(getattr(scores, field.name)) for field in fields(scores)}

    return _reply(name, held.head, await compute(Costs.of(definition).point + BRIEF_SECONDS, work), query.format)


@_table_route("/samples", SeriesQuery, SampleColumns)
async def get_samples(request: Request) -> Response:
    """The retained samples, in a form that can be posted again."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, SeriesQuery)
    read = await streams.series.samples(name, await query.selection(streams, name, query.last), query.max_points)
    # Unless there is something to say, the reply is columns alone.
    about = retention_fields(read.retention) if read.retention.exceeded else {}
    dated, headers = read.head.clock == "date", retention_headers(read.retention)
    return table_reply(read.table.columns(), query.format, about, dated=dated, headers=headers)


def _tuning(series: Series) -> dict[str, Any]:
    return {"gamma": series.gamma, "params": series.params}


def _reply(
    name: str, head: Head, columns: Columns, form: Format, retention: Retention | None = None, **about: Any
) -> Response:
    kind, headers = clock_of(head).kind, retention_headers(retention) if retention else None
    about = {**identity(name, head), "time": kind, **about, **(retention_fields(retention) if retention else {})}
    derivatives = definition_of(head).model.continuous
    return table_reply(columns, form, about, dated=kind == "date", derivatives=derivatives, headers=headers)
