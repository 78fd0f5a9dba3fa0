"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from gcvstream import errors
from gcvstream.streams import counters

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}

# The first class that matches gives the status.
_STATUS: tuple[tuple[type[errors.GcvError], int], ...] = (
    (errors.FormatError, 400),
    (errors.UnauthorizedError, 401),
    (errors.ForbiddenError, 403),
    (errors.NotFoundError, 404),
    (errors.LateSampleError, 409),
    (errors.ConflictError, 409),
    (errors.TooLargeError, 413),
    (errors.UnavailableError, 503),
    (errors.GcvError, 422),
)


class Problem(BaseModel):
    """`code` is stable, for programs. `detail` names the field, row or limit, for people."""

    title: str
    status: int
    code: str
    detail: str
    count: int | None = None
    """With `would_discard`: how many samples would leave the score."""
    message: str | None = None
    """On InfluxDB's routes: `detail` again, where its clients look for it."""
    error: str | None = None
    """The same, for the clients of its version 1."""


def documented_problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route, for OpenAPI."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def problem(
    status: int,
    code: str,
    detail: str,
    headers: Mapping[str, str] | None = None,
    *,
    count: int | None = None,
    for_influx: bool = False,
) -> Response:
    counters.REFUSALS.labels(code).inc()
    title, detail = HTTPStatus(status).phrase, _encodable(detail)
    again = detail if for_influx else None
    body = Problem(title=title, status=status, code=code, detail=detail, count=count, message=again, error=again)
    return Response(
        body.model_dump_json(exclude_none=True), status, _HEADERS.get(status, {}) | dict(headers or {}), MEDIA_TYPE
    )


def problem_of(error: errors.GcvError, *, for_influx: bool = False) -> Response:
    status = next(status for kind, status in _STATUS if isinstance(error, kind))
    return problem(status, error.code, error.detail, count=getattr(error, "count", None), for_influx=for_influx)


def is_out_of_memory(error: BaseException) -> bool:
    """A thread needs memory for its stack, but Python reports the lack of that in another way."""
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and "start new thread" in str(error))


def out_of_memory() -> errors.UnavailableError:
    return errors.UnavailableError(
        "the server ran out of memory for this request; try again shortly, or ask for less at once",
        code="out_of_memory",
    )


def error_frame(frame_id: Any, error: errors.GcvError) -> bytes:
    """A problem as a WebSocket carries it."""
    counters.REFUSALS.labels(error.code).inc()
    frame = {"type": "error", "id": frame_id, "code": error.code, "detail": _encodable(error.detail)}
    return to_json(frame, inf_nan_mode="null")


def _encodable(detail: str) -> str:
    """A message may quote a lone surrogate, which UTF-8 cannot carry."""
    return detail.encode(errors="backslashreplace").decode()


def answer_with_problems(app: FastAPI) -> None:
    @app.exception_handler(errors.GcvError)
    async def refused(_: Request, error: errors.GcvError) -> Response:
        return problem_of(error)

    @app.exception_handler(HTTPException)
    async def no_such_route(request: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).name.lower()
        detail = (
            f"{request.method} {errors.quote(request.scope['path'], 250)}: {error.detail}; see /docs for the routes"
        )
        return problem(error.status_code, code, detail, error.headers)
