"""Prometheus's remote write. A sender repeats a batch after a 5xx, and drops it after a 4xx."""

from functools import partial

from fastapi import APIRouter, Request, Response

from gcvstream.api.batches import store_and_reply
from gcvstream.api.inputs import body_of, documented_inputs, header_of, read_aside, streams_of
from gcvstream.api.problems import documented_problems, problem
from gcvstream.errors import quote
from gcvstream.formats.remote_write import expand, parse_write_request

router = APIRouter(tags=["samples"])

_MEDIA_TYPE, _MESSAGE = "application/x-protobuf", "prometheus.WriteRequest"


@router.post(
    "/api/v1/write",
    status_code=204,
    responses=documented_problems(400, 413, 415, 503),
    openapi_extra=documented_inputs(
        named=False, requestBody={"content": {_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}}
    ),
)
async def remote_write(request: Request) -> Response:
    """Prometheus remote write 1.0: a stream for each series, named like `up,instance=a,job=node`.

    A series whose metric ends in `_total` is a counter, and a stale marker is a missing value. A batch can be sent
    again. The headers `Gcvstream-Accepted` and `Gcvstream-Skipped` give the counts.
    """
    if (unsupported := _unsupported(request)) is not None:
        detail = f"this route takes remote write 1.0, a {_MESSAGE} as {_MEDIA_TYPE} in snappy, not {quote(unsupported)}"
        return problem(415, "unsupported_media_type", detail)
    streams = streams_of(request)
    message = expand(await body_of(request), streams.limits.max_body_bytes)
    batch = await read_aside(request, message, partial(parse_write_request, message, streams.limits.max_samples))
    return await store_and_reply(streams, batch, if_partial=400)


def _unsupported(request: Request) -> str | None:
    """Read as 1.0, a message of version 2.0 would seem empty, and be lost behind a 204. Only its headers tell."""
    media_type, *parameters = (header_of(request, b"content-type") or _MEDIA_TYPE).split(";")
    if media_type.strip().lower() != _MEDIA_TYPE:
        return media_type
    for parameter in parameters:
        name, _, value = parameter.partition("=")
        if name.strip().lower() == "proto" and value.strip(' \t"') != _MESSAGE:
            return value
    encoding = header_of(request, b"content-encoding") or "snappy"
    return None if encoding.lower() == "snappy" else encoding
