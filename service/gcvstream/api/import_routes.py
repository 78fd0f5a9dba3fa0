"""Importing a file of any size into a stream for each of its series, and previewing it first."""

import zlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

from fastapi import APIRouter, Request, Response
from pydantic import Field, model_validator
from pydantic_core import to_json

from gcvstream.api.inputs import body_of, documented_inputs, query_of, read_aside, streams_of
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import json_reply
from gcvstream.api.write_routes import FILE_TYPES, FileQuery, naming_the_way
from gcvstream.errors import FormatError, InvalidError, TooLargeError
from gcvstream.formats.tables import Preview, ReadOptions
from gcvstream.streams.file_streams import SplineChoice
from gcvstream.streams.importing import Aside, Import, Imported, Source, Stage, stream_name
from gcvstream.streams.limits import check_name

router = APIRouter(prefix="/v1", tags=["files"], responses=documented_problems(400, 413, 422, 503))

# Less leaves no room for a part beside the head of the file.
_FEWEST_BYTES = 65_536
# Every offset within it is exact in JavaScript.
_LARGEST_FILE = 2**53


class SeriesQuery(FileQuery):
    values: list[str] = Field(default_factory=list, alias="value")
    """A column of values, or a pattern such as `temp*`. Repeat it for several."""
    every: bool = Field(default=False, alias="all")
    """Take every column of measurements."""
    by: str | None = None
    """A column that names sensors: each is a series of its own."""
    size: Annotated[int, Field(ge=0, le=_LARGEST_FILE)] | None = None
    """The file's size in bytes, to send it in parts. Start with an empty body, and answer each 202."""
    max_bytes: Annotated[int, Field(ge=_FEWEST_BYTES)] | None = None
    """With `size`: the largest body to ask for, where a proxy takes less than the server."""


class ImportQuery(SeriesQuery):
    name: str | None = None
    """What the streams' names start with, such as the file's name: each is `NAME.COLUMN` or `NAME.SENSOR`."""
    stream: str | None = None
    """In place of `name`: the whole name, for one series."""
    auto: bool | None = None
    """Whether the splines that the import creates have `auto`. A stream that exists keeps its definition."""
    order: Annotated[int, Field(ge=1, le=4)] | None = None
    """Their order: 2 gives a slope, and 3 a second derivative too."""

    @model_validator(mode="after")
    def _one_name(self) -> Self:
        if (self.name is None) == (self.stream is None):
            raise ValueError("give either name, which each stream's name starts with, or stream, for one series")
        return self


@dataclass(frozen=True, slots=True)
class NextPart:
    """Send the same request again. Its body is `bookmark`, then each of these `ranges` of the file's bytes.

    A range runs from its first number up to, but without, its second. `done` is the share of the `stage`, and `stored`
    counts samples.
    """

    stage: Stage
    done: float
    stored: int
    bookmark: str
    ranges: list[tuple[int, int]]


_MORE: dict[int | str, dict[str, Any]] = {202: {"model": NextPart, "description": "More of the file is wanted"}}


@router.post(
    "/import",
    response_model=Imported,
    responses=_MORE | documented_problems(404, 409),
    openapi_extra=documented_inputs(ImportQuery, named=False, requestBody={"content": FILE_TYPES}),
)
async def import_file(request: Request) -> Response:
    """Store a file's columns or sensors, as a stream each. Rows that a stream holds already are not stored again."""
    query = query_of(request, ImportQuery)
    name = check_name(query.stream or query.name or "")
    name_of = partial(stream_name, name) if query.stream is None else lambda _: name
    streams, source = (
        streams_of(request),
        _source(request, query, SplineChoice(query.auto, query.order, query.timezone)),
    )
    return await _step(request, query, lambda job, data, aside: job.advance(streams, source, name_of, data, aside))


@router.post(
    "/preview",
    response_model=Preview,
    responses=_MORE,
    openapi_extra=documented_inputs(SeriesQuery, named=False, requestBody={"content": FILE_TYPES}),
)
async def preview_file(request: Request) -> Response:
    """The columns of a file, and what importing it with these options would choose. Nothing is stored.

    Of a file that goes in parts only a sample is read, and `rows` is an estimate.
    """
    query = query_of(request, SeriesQuery)
    source = _source(request, query, SplineChoice())
    return await _step(request, query, lambda job, data, aside: job.preview(source, data, aside))


async def _step(
    request: Request, query: SeriesQuery, take: Callable[[Import, bytes, Aside], Awaitable[object | None]]
) -> Response:
    """Answer with the result, or ask for more of the file."""
    try:
        job, data = await _job(request, query)
        result = None if data is None else await take(job, data, partial(read_aside, request, data))
    except TooLargeError as error:
        raise naming_the_way(error) if query.size is None else error from None
    return _next_part(job) if result is None else json_reply(to_json(result))


def _source(request: Request, query: SeriesQuery, spline: SplineChoice) -> Source:
    options, values = query.options() or ReadOptions(), tuple(filter(None, query.values))
    return Source(options, values, query.every, query.by or None, streams_of(request).limits, spline)


async def _job(request: Request, query: SeriesQuery) -> tuple[Import, bytes | None]:
    """The import that this request belongs to, and the bytes that it wanted, unless it has yet to ask."""
    body, limit = await body_of(request), streams_of(request).limits.max_body_bytes
    if query.size is None:
        return Import.at_once(), body
    if not body:
        return Import.start(query.size, min(limit, query.max_bytes or limit)), None
    bookmark, _, data = body.partition(b"\n")
    try:
        checksum, state = int(bookmark[:8], 16), urlsafe_b64decode(bookmark[8:])
        if checksum != zlib.crc32(state) or (job := Import.model_validate_json(state)).size != query.size:
            raise ValueError
    except ValueError:
        raise InvalidError("with size, the body is empty at first, and then starts with the last bookmark") from None
    if len(data) != (wanted := sum(end - start for start, end in job.wanted())):
        raise FormatError(f"the ranges hold {wanted:,} bytes, but {len(data):,} came; has the file changed?")
    return job, data


def _next_part(job: Import) -> Response:
    state = job.model_dump_json(exclude_defaults=True).encode()
    bookmark = f"{zlib.crc32(state):08x}{urlsafe_b64encode(state).decode()}\n"
    return json_reply(to_json(NextPart(job.stage, job.done, job.stored, bookmark, job.wanted())), 202)
