"""Tables: the smoothed series, the history of the best γ, scores, forecasts and the samples themselves."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import asdict, fields
from functools import wraps
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from gcvstream.api.inputs import Query, documented_inputs, name_of, query_of, streams_of, workshop_of
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import Columns, Format, TableQuery, documented_table, identity, json_reply, table_reply
from gcvstream.api.schemas import (
    CrossingReply,
    ForecastColumns,
    HistoryColumns,
    SampleColumns,
    ScoreColumns,
    SeriesColumns,
)
from gcvstream.api.selecting import Between, Length
from gcvstream.estimation.crossing import MOST_STEPS, crossing
from gcvstream.estimation.durations import length_of_time
from gcvstream.estimation.estimate import Scores
from gcvstream.estimation.forecasting import forecast
from gcvstream.estimation.series import Series, Span
from gcvstream.estimation.state import State
from gcvstream.estimation.thinning import thin
from gcvstream.numerics.arrays import Array
from gcvstream.store.records import Head
from gcvstream.streams.limits import Limits
from gcvstream.streams.reading import Selection

router = APIRouter(prefix="/v1/streams/{name}", tags=["series"], responses=documented_problems(404, 409, 413, 422, 503))

Handler = Callable[[Request], Awaitable[Response]]
Count = Annotated[int, Field(ge=1, le=10**12)]
Positive = Annotated[float, Field(gt=0)]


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


class ForecastQuery(CurveQuery):
    steps: Count = 16
    """How many points ahead."""


class CrossingQuery(Query):
    level: float
    """The value to reach, from whichever side the newest one lies on."""
    within: Length | None = None
    """How far ahead to look. By default, as long as the stream has run; for dates, a week or more."""


def _table_route(path: str, query: type[Query], columns: type[BaseModel]) -> Callable[[Handler], Handler]:
    """Declare a route. All of these can be large jobs, so each runs in the workshop."""

    def declare(handler: Handler) -> Handler:
        @wraps(handler)
        async def in_workshop(request: Request) -> Response:
            async with workshop_of(request):
                return await handler(request)

        router.get(path, **documented_table(columns), openapi_extra=documented_inputs(query))(in_workshop)
        return handler

    return declare


@_table_route("/smoothed", CurveQuery, SeriesColumns)
async def get_smoothed(request: Request) -> Response:
    """The signal and its standard deviation at each retained sample, given all the data."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, CurveQuery)
    selection = await query.selection(streams, name, query.last)
    head, loaded = await streams.reader.span(name, selection, with_context=True)

    def reply() -> Response:
        span = loaded if query.gamma else loaded.for_smoothing(*selection.extent(loaded.samples.t))
        streams.limits.check_smoothing(span.end.definition, len(span.samples), "ask for less with from or last")
        if query.step is None:
            series = span.smoothed(query.gamma)[selection.rows(span.samples.t)]
        else:
            step = length_of_time("step", query.step, span.end.clock.kind)
            series = span.at(_regular_times(span, selection, step, streams.limits), query.gamma)
        return _series_reply(name, head, span.end, series, query)

    return await asyncio.to_thread(reply)


def _regular_times(span: Span, selection: Selection, step: float, limits: Limits) -> Array:
    """From `from`, or else the first selected sample, up to `to`; never outside the samples' own range."""
    t, rows = span.samples.t, selection.rows(span.samples.t)
    if not len(t):
        return t
    start = float(t[rows[0]]) if selection.last is not None and len(rows) else max(selection.start, float(t[0]))
    end = min(selection.end, float(t[-1]))
    # The slack keeps an end that lies on the grid from being lost to rounding.
    steps = (end - start) / step + 1e-9
    limits.check_count(steps + 1, "a step this small gives", "raise step, or narrow from and to")
    return start + step * np.arange(math.floor(steps) + 1 if steps >= 0 else 0)


@_table_route("/forecast", ForecastQuery, ForecastColumns)
async def get_forecast(request: Request) -> Response:
    """The signal after the newest sample. `value` and `sd` are of the signal, and `expected` of a new reading."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, ForecastQuery)
    streams.limits.check_count(query.steps, "this forecast has", "ask for fewer steps")
    selection, held = await query.selection(streams, name, query.last), await streams.current(name)
    streams.limits.check_smoothing(held.state.definition, query.steps, "ask for fewer steps")

    def reply() -> Response:
        series = forecast(held.state, query.steps, query.step, query.gamma)
        return _series_reply(
            name, held.head, held.state, series[selection.rows(series.t)], query, warnings=series.warnings
        )

    return await asyncio.to_thread(reply)


@router.get("/crossing", response_model=CrossingReply, openapi_extra=documented_inputs(CrossingQuery))
async def get_crossing(request: Request) -> Response:
    """When the forecast first reaches a level, and when the edges of its 95% band do. Null is not within the span."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, CrossingQuery)
    held = await streams.current(name)
    if not held.state.definition.model.continuous:
        streams.limits.check_smoothing(held.state.definition, MOST_STEPS, "read /forecast instead")
    async with workshop_of(request):
        found = await asyncio.to_thread(crossing, held.state, query.level, query.within)
    return json_reply(to_json({**identity(name, held.head), "time": held.state.clock.kind, **asdict(found)}))


@_table_route("/history", SeriesQuery, HistoryColumns)
async def get_history(request: Request) -> Response:
    """At each retained sample, the best γ and the filtered value given only the samples up to it."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, SeriesQuery)
    selection = await query.selection(streams, name, query.last)
    head, span = await streams.reader.span(name, selection)

    def reply() -> Response:
        rows = selection.rows(span.samples.t)
        most = min(filter(None, [query.max_points, span.end.definition.model.history_points]), default=None)
        rows = rows[thin(span.samples.y[rows], most)]
        streams.limits.check_history(span.end.definition, len(rows), int(rows.max(initial=0)))
        return _reply(name, head, span.end, span.history(rows), query.format)

    return await asyncio.to_thread(reply)


@_table_route("/scores", TableQuery, ScoreColumns)
async def get_scores(request: Request) -> Response:
    """The score of every filter in the bank, over every sample ever sent."""
    name, query = name_of(request), query_of(request, TableQuery)
    held = await streams_of(request).current(name)

    def reply() -> Response:
        scores = Scores.of(held.state.current.scores())
        columns = {field.name: np.array(getattr(scores, field.name)) for field in fields(scores)}
        return _reply(name, held.head, held.state, columns, query.format)

    return await asyncio.to_thread(reply)


@_table_route("/samples", SeriesQuery, SampleColumns)
async def get_samples(request: Request) -> Response:
    """The retained samples, in a form that can be posted again."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, SeriesQuery)
    head, samples = await streams.reader.samples(name, await query.selection(streams, name, query.last))
    return await asyncio.to_thread(
        lambda: table_reply(
            samples[thin(samples.y, query.max_points)].columns(), query.format, {}, dated=head.clock == "date"
        )
    )


def _series_reply(name: str, head: Head, state: State, series: Series, query: SeriesQuery, **about: Any) -> Response:
    peaks = series.value if np.isnan(series.y).all() else series.y
    columns = series.thinned(thin(peaks, query.max_points)).columns()
    return _reply(name, head, state, columns, query.format, gamma=series.gamma, params=series.params, **about)


def _reply(name: str, head: Head, state: State, columns: Columns, form: Format, **about: Any) -> Response:
    about = {**identity(name, head), "time": state.clock.kind, **about}
    dated, derivatives = state.clock.kind == "date", state.definition.model.continuous
    return table_reply(columns, form, about, dated=dated, derivatives=derivatives)
