"""Streams as a whole: define, change, describe, delete, and poll the estimate."""

import asyncio
from typing import Annotated, Any, Self

from fastapi import APIRouter, Request, Response
from pydantic import Field, model_validator
from pydantic_core import to_json

from gcvstream.api.inputs import (
    Query,
    body_of,
    documented_inputs,
    header_of,
    name_of,
    new_job,
    query_of,
    streams_of,
)
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import identity, json_reply
from gcvstream.api.schemas import (
    DeletedStreams,
    DeletionReply,
    StreamEstimate,
    StreamInfo,
    reference,
    request_body,
)
from gcvstream.api.selecting import Between
from gcvstream.errors import DefinitionError, quote
from gcvstream.estimation.definition import Definition
from gcvstream.formats.body import parse_json
from gcvstream.store.records import Head
from gcvstream.streams.heads import definition_of, with_fields

router = APIRouter(prefix="/v1/streams", tags=["streams"], responses=documented_problems(422, 503))

DEFINITION_BODY = request_body(
    reference("Definition"),
    {
        "A self-tuning cubic spline": {},
        "With acceleration, a sample every 10 ms": {"model": {"kind": "spline", "order": 3}, "dt": 0.01},
        "A trend no finer than an hour": {"bandwidth": {"min": 3600}, "time": "date"},
    },
)
_PATCH_BODY = request_body(
    {"type": "object"}, {"Nothing to tune": {"auto": True}, "Keep more samples": {"retain": 1_000_000}}
)


async def definition_in(request: Request) -> Definition:
    return await asyncio.to_thread(Definition.parse, await _fields_in(request))


async def _fields_in(request: Request) -> Any:
    body = (await body_of(request, "max_definition_bytes")).removeprefix(b"\xef\xbb\xbf").strip()
    return await asyncio.to_thread(parse_json, body) if body else {}


@router.get(
    "/{name}/estimate",
    response_model=StreamEstimate,
    responses={304: {"description": "Nothing has changed"}, **documented_problems(404, 409)},
    openapi_extra=documented_inputs(headers={"If-None-Match": "The `ETag` of an earlier reply."}),
)
async def get_estimate(request: Request) -> Response:
    """The best γ, the filtered state and the smoothed point. Cheap enough to poll."""
    if request.scope["query_string"]:
        query_of(request, Query)
    version, estimate = await streams_of(request).poll(name_of(request))
    tag = f'"{version}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    known = header_of(request, b"if-none-match") or ""
    return Response(None, 304, headers) if tag in known or known == "*" else json_reply(estimate, 200, headers)


class PrefixQuery(Query):
    prefix: Annotated[str, Field(min_length=1)]
    """What the names start with."""


@router.delete("", response_model=DeletedStreams, openapi_extra=documented_inputs(PrefixQuery, named=False))
async def delete_streams(request: Request) -> Response:
    """Delete every stream whose name starts with `prefix`."""
    return json_reply(to_json({"deleted": await streams_of(request).delete_all(query_of(request, PrefixQuery).prefix)}))


class ChangeQuery(Between):
    discard: bool = False
    """Let the change take samples out of the score, or drop readable ones by lowering `retain`."""


class DefineQuery(ChangeQuery):
    rebuild: bool = False
    """Replay the retained samples (those between `from` and `to`) under this definition, in a new epoch."""

    @model_validator(mode="after")
    def _only_with_rebuild(self) -> Self:
        if not self.rebuild and (self.start is not None or self.end is not None or self.discard):
            raise ValueError("from, to and discard need rebuild=true")
        return self


@router.put(
    "/{name}",
    response_model=StreamInfo,
    responses={201: {"description": "Created", "model": StreamInfo}, **documented_problems(400, 409, 413)},
    openapi_extra=documented_inputs(DefineQuery, requestBody=DEFINITION_BODY),
)
async def define_stream(request: Request) -> Response:
    """Create a stream. If it exists, the answer is 200 for the same definition and 409 for another."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, DefineQuery)
    definition = await definition_in(request)
    if query.rebuild:
        keep = await query.selection(streams, name)
        async with new_job(request):
            head, created = await streams.definer.rebuild(name, definition, keep, query.discard)
    else:
        head, created = await streams.definer.define(name, definition)
    return _describe(name, head, 201 if created else 200)


@router.patch(
    "/{name}",
    response_model=StreamInfo,
    responses=documented_problems(400, 404, 409, 413),
    openapi_extra=documented_inputs(ChangeQuery, requestBody=_PATCH_BODY),
)
async def change_stream(request: Request) -> Response:
    """Change the given fields of the definition, and keep the others. Null gives a field its default.

    Where the filters depend on one of them, the retained samples (those between `from` and `to`) are replayed.
    """
    streams, name, query = streams_of(request), name_of(request), query_of(request, ChangeQuery)
    if not isinstance(fields := await _fields_in(request), dict):
        raise DefinitionError(f'send the fields to change as an object, such as {{"auto": true}}, not {quote(fields)}')
    keep = await query.selection(streams, name)
    async with new_job(request):
        return _describe(name, await streams.definer.patch(name, fields, keep, query.discard))


class RangeQuery(Between):
    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.start is None and self.end is None:
            raise ValueError("give from, to or both; to delete everything, delete the stream")
        return self


@router.delete(
    "/{name}/samples",
    response_model=DeletionReply,
    responses=documented_problems(404, 409, 413),
    openapi_extra=documented_inputs(RangeQuery),
)
async def delete_samples(request: Request) -> Response:
    """Delete the samples from `from` to `to`, both included. The stream is then as if it had never had them."""
    streams, name, query = streams_of(request), name_of(request), query_of(request, RangeQuery)
    gone = await query.selection(streams, name)
    async with new_job(request):
        head, deleted = await streams.definer.delete_samples(name, gone)
    return json_reply(with_fields(head.estimate, deleted=deleted))


@router.get(
    "/{name}", response_model=StreamInfo, responses=documented_problems(404, 409), openapi_extra=documented_inputs()
)
async def get_stream(request: Request) -> Response:
    """The stream's definition, with every default spelled out."""
    name, _ = name_of(request), query_of(request, Query)
    return _describe(name, await streams_of(request).head(name))


@router.delete("/{name}", status_code=204, responses=documented_problems(404, 409), openapi_extra=documented_inputs())
async def delete_stream(request: Request) -> Response:
    """Delete the stream and all its samples."""
    name, _ = name_of(request), query_of(request, Query)
    await streams_of(request).delete(name)
    return Response(status_code=204)


def _describe(name: str, head: Head, status: int = 200) -> Response:
    return json_reply(to_json({**identity(name, head), "definition": definition_of(head)}), status)
