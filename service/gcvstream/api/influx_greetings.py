"""What agents ask an InfluxDB before they write: whether it is there, and has their database. Nothing is stored."""

import re
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from starlette.datastructures import QueryParams

from gcvstream.api.inputs import body_of, streams_of
from gcvstream.api.problems import problem
from gcvstream.errors import InvalidError, UnavailableError, quote

router = APIRouter(include_in_schema=False)

# Clients choose their protocol by this, and 1.8 is the release that has the write routes of both versions.
_VERSION = "1.8.0"
_HEADERS = {"X-Influxdb-Version": _VERSION, "X-Influxdb-Build": "gcvstream"}
# Many times the longest greeting, so that no form is slow to read.
_LONGEST_FORM = 16_384
_STATEMENT = re.compile(r"""(?>"(?>[^"\\]|\\.)*+"?|[^;"])++""", re.DOTALL)
_SETTING_UP = re.compile(r"create database \S|(create|alter) retention policy \S")
_ONE_POLICY = {
    "columns": ["name", "duration", "shardGroupDuration", "replicaN", "default"],
    "values": [["autogen", "0s", "168h0m0s", 1, True]],
}


@router.api_route("/ping", methods=["GET", "HEAD"])
async def influx_ping(request: Request) -> Response:
    if request.query_params.get("verbose", "") in ("", "0", "false"):
        return Response(status_code=204, headers=_HEADERS)
    return JSONResponse({"version": _VERSION}, headers=_HEADERS)


@router.api_route("/health", methods=["GET", "HEAD"])
async def influx_health(request: Request) -> Response:
    about = {"name": "gcvstream", "version": _VERSION, "checks": []}
    try:
        await streams_of(request).store.connection.check_writable()
    except UnavailableError as error:
        return JSONResponse(about | {"status": "fail", "message": error.detail}, 503, _HEADERS)
    return JSONResponse(about | {"status": "pass", "message": "ready for writes"}, headers=_HEADERS)


@router.api_route("/query", methods=["GET", "POST"])
async def influx_query(request: Request) -> Response:
    form = await body_of(request)
    try:
        if len(form) > _LONGEST_FORM:
            raise InvalidError(f"a query is at most {_LONGEST_FORM:,} bytes")
        given = {**request.query_params, **QueryParams(form)}
        statements = [found for found in _STATEMENT.findall(given.get("q", "")) if found.strip()]
        if not statements:
            raise InvalidError("query: q is required")
        results = [{"statement_id": k, **_result(each, given.get("db"))} for k, each in enumerate(statements)]
    except InvalidError as error:
        return problem(400, error.code, error.detail, _HEADERS, for_influx=True)
    return JSONResponse({"results": results}, headers=_HEADERS)


def _result(statement: str, database: str | None) -> dict[str, Any]:
    words = " ".join(statement.lower().split())
    if _SETTING_UP.match(words):
        return {}
    if words == "show databases":  # a write may name any, so the one that the client has in mind is there
        return {"series": [{"name": "databases", "columns": ["name"], "values": [[database or "gcvstream"]]}]}
    if words.startswith("show retention policies"):
        return {"series": [_ONE_POLICY]}
    raise InvalidError(
        f"gcvstream takes InfluxDB's writes, but not queries such as {quote(statement.strip())}; "
        "read streams at /v1/streams"
    )
