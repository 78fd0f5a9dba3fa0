"""The write routes of InfluxDB's versions 1 and 2, for Telegraf and the Influx clients."""

import time
from functools import partial
from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from gcvstream.api.batches import store_and_reply
from gcvstream.api.inputs import Query, body_of, documented_inputs, query_of, read_aside, streams_of
from gcvstream.api.problems import documented_problems, problem, problem_of
from gcvstream.errors import GcvError, InvalidError, TooLargeError
from gcvstream.formats.batch import Batch
from gcvstream.formats.line_protocol import parse_lines
from gcvstream.formats.tables.archives import gunzip
from gcvstream.streams.limits import Limits

router = APIRouter(tags=["samples"])


class _Destination(Query):
    db: str | None = None
    """Accepted and ignored, as are `rp` and `consistency`."""
    rp: str | None = None
    consistency: str | None = None


class LineQuery(_Destination):
    precision: Literal["ns", "us", "ms", "s"] = "ns"
    bucket: str | None = None
    """Accepted and ignored, as are `org` and `orgID`."""
    org: str | None = None
    orgID: str | None = None


class Version1Query(_Destination):
    precision: Literal["", "n", "ns", "u", "us", "ms", "s", "m", "h"] = "ns"
    u: str | None = None
    """Any user."""
    p: str | None = None
    """The token, from a client that cannot send it in a header."""


def _documented(query: type[Query], *statuses: int) -> dict[str, Any]:
    body = {"content": {"text/plain": {"schema": {"type": "string"}, "example": "cpu,host=a usage=12.5"}}}
    inputs = documented_inputs(query, named=False, requestBody=body)
    return {"status_code": 204, "responses": documented_problems(*statuses), "openapi_extra": inputs}


@router.post("/api/v2/write", **_documented(LineQuery, 400, 413, 422, 503))
async def write_lines(request: Request) -> Response:
    """Line protocol: a stream for each numeric field of each series, named like `cpu,host=a:usage`.

    A point at a time that its stream already holds, or too old to place, is skipped, so a batch can be sent again.
    The headers `Gcvstream-Accepted` and `Gcvstream-Skipped` give the counts.
    """
    try:
        batch = await _batch_of(request, query_of(request, LineQuery).precision)
        return await store_and_reply(streams_of(request), batch, if_partial=422, splits=True, for_influx=True)
    except GcvError as error:
        return problem_of(error, for_influx=True)


@router.post("/write", **_documented(Version1Query, 400, 413, 503))
async def write_lines_v1(request: Request) -> Response:
    """Line protocol, as InfluxDB's version 1 takes it. It is `/api/v2/write`, but for the query and 400 for 422."""
    try:
        batch = await _batch_of(request, query_of(request, Version1Query).precision or "ns")
        return await store_and_reply(streams_of(request), batch, if_partial=400, for_influx=True)
    except InvalidError as error:  # some of these clients would take a 422 for an outage, and send the batch again
        return problem(400, error.code, error.detail, for_influx=True)
    except GcvError as error:
        return problem_of(error, for_influx=True)


async def _batch_of(request: Request, precision: str) -> Batch:
    body = await body_of(request)
    return await read_aside(request, body, partial(_read, body, precision, streams_of(request).limits))


def _read(body: bytes, precision: str, limits: Limits) -> Batch:
    body = gunzip(body, limits.max_body_bytes)
    # Each line and each field has an equals sign, so this refuses the worst before the slow part.
    if body.count(b"=") > 2 * limits.max_samples:
        raise TooLargeError(f"this write has more than {2 * limits.max_samples:,} tags and fields; send it in parts")
    return parse_lines(body, precision, time.time())
