"""Posting samples to one stream."""

from dataclasses import fields
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from gcvstream.api.inputs import (
    SMALL_BODY_BYTES,
    Query,
    body_of,
    documented_inputs,
    header_of,
    name_of,
    query_of,
    read_aside,
    streams_of,
)
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import json_reply
from gcvstream.api.schemas import WriteReply, reference, request_body
from gcvstream.errors import InvalidError, TooLargeError
from gcvstream.formats.body import read_body
from gcvstream.formats.tables import ReadOptions
from gcvstream.streams.file_streams import model_for_input, new_definition, retention_note
from gcvstream.streams.heads import with_fields
from gcvstream.streams.writing import WriteRequest

router = APIRouter(prefix="/v1", tags=["samples"], responses=documented_problems(400, 413, 422, 503))

_FILE = {"schema": {"type": "string", "format": "binary"}}
FILE_TYPES = {
    "text/csv": {"schema": {"type": "string"}, "example": "t,y\n1,20.1\n2,20.4\n"},
    "application/octet-stream": _FILE,
}
_SAMPLES_BODY = request_body(
    {"anyOf": [reference("Sample"), {"type": "array", "items": reference("Sample")}, reference("SampleColumns")]},
    {
        "Columns": {"t": [1, 2, 3, 4, 5, 6, 7, 8], "y": [20.1, 20.4, 21.1, 21.2, 21.9, 22.6, 22.7, 23.4]},
        "One sample": {"t": 9, "y": 23.8},
        "Rows, one with less weight": [{"t": 10, "y": 24.1}, {"t": 11, "y": 25.3, "w": 0.25}],
    },
    **FILE_TYPES,
)
_READING_OPTIONS = {option.name for option in fields(ReadOptions)}
_THE_WAY = (
    "a file of any size goes in by the dashboard, or by `gcvstream-send URL NAME --file FILE`, "
    "which comes with the Python client"
)


def naming_the_way(error: TooLargeError) -> TooLargeError:
    """Tell the sender of a body that is too large how a file goes in parts."""
    return TooLargeError(f"{error.detail}; {_THE_WAY}", code=error.code)


class FileQuery(Query):
    """How a file is read."""

    time: str | None = None
    """The column of times: its name, the start of its name, or its number from 1. `Date+Time` joins two."""
    input: str | None = None
    """The column of inputs, for a `fir` model."""
    weight: str | None = None
    """The column of weights."""
    missing: list[str] = Field(default_factory=list)
    """Further text that marks a missing value."""
    date_format: str | None = None
    """`dmy`, `mdy`, `unix_ms` and the like, or a `strptime` pattern."""
    timezone: str | None = None
    """The zone of dates that carry none. An import also makes it the `timezone` of the splines that it creates."""
    where: list[str] = Field(default_factory=list)
    """`COLUMN=TEXT`: only these rows."""
    decimal: str | None = None
    """`point` or `comma`."""
    delimiter: str | None = None
    header: int | None = None
    """The line that holds the columns' names, or 0 for none."""
    encoding: str | None = None
    sheet: str | None = None
    rate: float | None = None
    """Samples a second, where the file counts rows or frames."""
    dt: float | None = None
    """The time from one row or frame to the next."""

    def options(self) -> ReadOptions | None:
        given = self.model_fields_set & _READING_OPTIONS
        return ReadOptions(**{name: getattr(self, name) for name in given}) if given else None


class WriteQuery(FileQuery):
    value: str | None = None
    """The column of values. `POST /v1/import` takes several."""
    create: bool = True
    """Whether a missing stream is created, with the default definition."""
    expect_seq: Annotated[int, Field(ge=0)] | None = None
    """Refuse the write unless the stream has accepted exactly this many samples."""
    expect_epoch: str | None = None
    """Refuse the write unless the stream is in this epoch."""


_NO_QUERY = WriteQuery()


def _write_query(request: Request) -> WriteQuery:
    if len(set(request.query_params.getlist("value"))) > 1:
        raise InvalidError(
            "query: value is given twice, and a stream takes one; POST /v1/import makes a stream of each"
        )
    return query_of(request, WriteQuery)


@router.post(
    "/streams/{name}/samples",
    response_model=WriteReply,
    responses=documented_problems(404, 409),
    openapi_extra=documented_inputs(
        WriteQuery,
        headers={"Idempotency-Key": "A repeat within ten minutes changes nothing."},
        requestBody=_SAMPLES_BODY,
    ),
)
async def post_samples(request: Request) -> Response:
    """Add samples, whole or not at all, and get the estimate after them. The reply comes once they are stored.

    The body is JSON, JSON Lines or a file such as CSV or xlsx, and may be gzipped.
    """
    streams, name = streams_of(request), name_of(request)
    query = _write_query(request) if request.scope["query_string"] else _NO_QUERY
    options = None if query is _NO_QUERY else query.options()
    try:
        body, limits = await body_of(request), streams.limits
        read = partial(
            read_body,
            body,
            options,
            says_json="json" in (header_of(request, b"content-type") or ""),
            max_bytes=limits.max_body_bytes,
            max_rows=limits.max_samples,
        )
        brief = len(body) < SMALL_BODY_BYTES and options is None and body[:1] in b"{["
        write, notes = read() if brief else await read_aside(request, body, read)
    except TooLargeError as error:
        raise naming_the_way(error) from None

    key = header_of(request, b"idempotency-key")
    writing = WriteRequest(write, key, query.expect_seq, query.expect_epoch, query.create)
    # Only a file has notes.
    if notes and query.create and (model := await model_for_input(streams, name, write)):
        writing.definition = new_definition(streams, name, model)
    outcome = await streams.writer.submit(name, writing)
    if notes and (note := await retention_note(streams, name, len(write.samples))):
        notes = (*notes, note)
    about = {"notes": notes} if notes else {}
    return json_reply(with_fields(outcome.estimate, accepted=outcome.accepted, skipped=outcome.skipped, **about))
