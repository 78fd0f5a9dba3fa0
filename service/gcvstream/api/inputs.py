"""Reading a request: its stream, its query and its body.

Routes take the bare `Request` and call these. FastAPI's own parameters would cost a write a third of its
time, and would pass over a misspelt parameter in silence.
"""

import asyncio
import inspect
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.requests import HTTPConnection, Request

from gcvstream.contract.spec import unknown_field
from gcvstream.errors import FormatError, InvalidError, TooLargeError, quote
from gcvstream.formats.tables.archives import gunzip
from gcvstream.streams.limits import check_name
from gcvstream.streams.scheduler import Job
from gcvstream.streams.service import Streams

# Plain JSON up to this size is read sooner than a thread could be asked to.
SMALL_BODY_BYTES = 32_768
_MODEST_BODY_BYTES = 262_144

Result = TypeVar("Result")


class Query(BaseModel):
    """A route's query parameters. A field that is a list may be given several times."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


SomeQuery = TypeVar("SomeQuery", bound=Query)


def streams_of(request: HTTPConnection) -> Streams:
    streams: Streams = request.scope["state"]["streams"]
    return streams


def new_job(request: HTTPConnection) -> Job:
    """For this request, under the worker's scheduler."""
    return Job(request.scope["state"]["scheduler"], request.path_params.get("name"))


def name_of(request: HTTPConnection) -> str:
    # The router decodes before it splits, so "a%2Fsamples" would otherwise reach the stream "a".
    raw = request.scope.get("raw_path") or b""
    return check_name(request.scope["path"].split("/", 3)[3] if b"%2f" in raw.lower() else request.path_params["name"])


def header_of(request: HTTPConnection, name: bytes) -> str | None:
    """Starlette's own lookup raises and catches an exception for a header that is absent, as most are."""
    for key, value in request.scope["headers"]:
        if key == name:
            return str(value, "latin-1")
    return None


def query_of(request: HTTPConnection, kind: type[SomeQuery]) -> SomeQuery:
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    given: dict[str, Any] = {}
    for name, value in request.query_params.multi_items():
        if name not in fields:
            raise InvalidError(f"query: {unknown_field(name, list(fields))}" if fields else "this route takes no query")
        if fields[name].annotation == list[str]:
            given.setdefault(name, []).append(value)
        elif given.setdefault(name, value) != value:
            raise InvalidError(f"query: {name} is given twice")
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Input ").removeprefix("Value error, ")
        if first["type"] == "missing":
            raise InvalidError(f"query: {first['loc'][0]} is required") from None
        where = f"{first['loc'][0]} is {quote(first['input'])}: " if first["loc"] else ""
        raise InvalidError(f"query: {where}{reason}") from None


async def body_of(request: Request, setting: str = "max_body_bytes") -> bytes:
    """Refuses a body past the limit as soon as that shows, without holding it."""
    limit: int = getattr(streams_of(request).limits, setting)
    declared = header_of(request, b"content-length") or ""
    size, chunks = int(declared) if declared.isdecimal() else 0, []
    if size <= limit:
        size, more = 0, True
        while more and size <= limit:
            message = await request.receive()
            if message["type"] != "http.request":
                raise FormatError("the connection closed before the body was complete")
            chunks.append(message["body"])
            size, more = size + len(chunks[-1]), message.get("more_body", False)
    if size > limit:
        raise TooLargeError(f"the body is larger than the limit ({setting}) of {limit:,} bytes")
    return b"".join(chunks)


async def read_aside(connection: HTTPConnection, body: bytes, read: Callable[[], Result]) -> Result:
    """Read a body off the event loop. One that is large, or an archive that may be, waits its turn for that."""
    try:
        large = len(body) > _MODEST_BODY_BYTES or body.startswith(b"PK")
        large = large or len(gunzip(body, _MODEST_BODY_BYTES)) > _MODEST_BODY_BYTES
    except TooLargeError:
        large = True
    async with new_job(connection) if large else nullcontext():
        return await asyncio.to_thread(read)


def documented_inputs(
    query: type[Query] = Query, *, named: bool = True, headers: dict[str, str] | None = None, **more: Any
) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads its own request."""
    parameters: list[dict[str, Any]] = []
    if named:
        schema = {"type": "string", "minLength": 1, "maxLength": 200}
        parameters.append({"name": "name", "in": "path", "required": True, "schema": schema, "example": "boiler"})
    document = query.model_json_schema()
    for name, schema in document["properties"].items():
        about = inspect.cleandoc(schema.pop("description", ""))
        # A parameter is left out, never null.
        choices = [choice for choice in schema.pop("anyOf", []) if choice != {"type": "null"}]
        schema = {key: value for key, value in schema.items() if value is not None and key != "title"}
        schema |= {"anyOf": choices} if len(choices) > 1 else choices[0] if choices else {}
        required = {"required": True} if name in document.get("required", ()) else {}
        parameters.append({"name": name, "in": "query", "description": about, "schema": schema, **required})
    for name, about in (headers or {}).items():
        parameters.append({"name": name, "in": "header", "description": about, "schema": {"type": "string"}})
    return {"parameters": parameters, **more}
