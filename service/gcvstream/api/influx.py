"""InfluxDB's write route, for Telegraf and the Influx clients."""

import time
from functools import partial
from typing import Literal

from fastapi import APIRouter, Request, Response

from gcvstream.api.inputs import Query, body_of, documented_inputs, query_of, read_aside, streams_of
from gcvstream.api.problems import documented_problems, problem, problem_of
from gcvstream.errors import GcvError, TooLargeError, quote
from gcvstream.estimation.write import Write
from gcvstream.formats.line_protocol import parse_lines
from gcvstream.formats.tables.archives import gunzip
from gcvstream.streams.draft import Outcome
from gcvstream.streams.fan_in import store_batch
from gcvstream.streams.limits import Limits

router = APIRouter(tags=["samples"])

MOST_STREAMS_IN_A_WRITE = 10_000


class LineQuery(Query):
    precision: Literal["ns", "us", "ms", "s"] = "ns"
    bucket: str | None = None
    """Accepted and ignored, as are `org` and `orgID`."""
    org: str | None = None
    orgID: str | None = None


@router.post(
    "/api/v2/write",
    status_code=204,
    responses=documented_problems(400, 413, 422, 503),
    openapi_extra=documented_inputs(
        LineQuery,
        named=False,
        requestBody={"content": {"text/plain": {"schema": {"type": "string"}, "example": "cpu,host=a usage=12.5"}}},
    ),
)
async def write_lines(request: Request) -> Response:
    """Line protocol: a stream for each numeric field of each series, named like `cpu,host=a:usage`.

    A point at a time that its stream already holds, or too old to place, is skipped, so a batch can be sent again.
    The headers `Gcvstream-Accepted` and `Gcvstream-Skipped` give the counts.
    """
    streams = streams_of(request)
    try:
        precision, body = query_of(request, LineQuery).precision, await body_of(request)
        writes = await read_aside(request, body, partial(_read, body, precision, streams.limits))
        outcomes = await store_batch(streams.writer, writes)
    except GcvError as error:
        return problem_of(error, for_influx=True)

    stored = [outcome for outcome in outcomes.values() if isinstance(outcome, Outcome)]
    counts = {
        "Gcvstream-Accepted": str(sum(outcome.accepted for outcome in stored)),
        "Gcvstream-Skipped": str(sum(outcome.skipped for outcome in stored)),
    }
    for name, outcome in outcomes.items():
        if isinstance(outcome, GcvError):
            detail = f"partial write: {len(stored)} of {len(outcomes)} streams stored; {quote(name, 210)}: {outcome}"
            return problem(422, outcome.code, detail, counts, for_influx=True)
    return Response(status_code=204, headers=counts)


def _read(body: bytes, precision: str, limits: Limits) -> dict[str, Write]:
    body, remedy = gunzip(body, limits.max_body_bytes), "send it in parts"
    # Each line and each field has an equals sign, so this refuses the worst before the slow part.
    if body.count(b"=") > 2 * limits.max_samples:
        raise TooLargeError(f"this write has more than {2 * limits.max_samples:,} tags and fields; {remedy}")
    writes = parse_lines(body, precision, time.time())
    limits.check_count(sum(len(write.samples) for write in writes.values()), "this write has", remedy)
    if len(writes) > MOST_STREAMS_IN_A_WRITE:
        raise TooLargeError(f"this write has more than {MOST_STREAMS_IN_A_WRITE:,} fields of distinct series; {remedy}")
    return writes
