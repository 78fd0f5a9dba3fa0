"""A stream's whole life, or any range of it, in a bounded number of rows."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import Field

from gcvstream.api.inputs import documented_inputs, name_of, query_of, streams_of
from gcvstream.api.jobs import as_job
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import TableQuery, documented_table, identity, table_reply
from gcvstream.api.schemas import OverviewColumns
from gcvstream.api.selecting import Between
from gcvstream.contract.answers import Notice
from gcvstream.streams.compute import claim_table
from gcvstream.streams.heads import clock_of

router = APIRouter(prefix="/v1/streams/{name}", tags=["series"], responses=documented_problems(404, 409, 422, 503))

_COLUMNS = 5
_HOLES = Notice(
    "damaged_summary", "A stored summary of this stream is damaged, so some of its samples are missing here."
)


class OverviewQuery(Between, TableQuery):
    max_points: Annotated[int, Field(ge=1, le=100_000)] = 1000
    """At most this many rows."""


@router.get("/overview", **documented_table(OverviewColumns), openapi_extra=documented_inputs(OverviewQuery))
@as_job
async def get_overview(request: Request) -> Response:
    """The count, mean, lowest and highest of the values in each `step` of time, retained or not.

    `t` is the time of a row's first value. `step` is null where the rows are single samples.
    """
    streams, name, query = streams_of(request), name_of(request), query_of(request, OverviewQuery)
    selection = await query.selection(streams, name)
    claim_table(0, _COLUMNS * query.max_points)
    head, overview = await streams.overviews.read(name, selection, query.max_points)
    rows, dated = overview.rows, head.clock == "date"
    columns = {"t": rows.first, "count": rows.count.astype(np.int64), "mean": rows.mean}
    about = {
        **identity(name, head),
        "time": clock_of(head).kind,
        "step": overview.step,
        "retained_from": overview.retained_from,
        "warnings": [_HOLES] if overview.has_holes else [],
    }
    return table_reply(columns | {"low": rows.low, "high": rows.high}, query.format, about, dated=dated)
