"""The paths that the layers round the routes treat apart."""

from starlette.types import Scope

HEALTH = ("/healthz", "/readyz", "/ping", "/health")
DOCS = "/docs"
DOCS_FILES = "/static/docs"
# These take a body and store nothing.
READING_POSTS = ("/v1/preview", "/v1/steady-state", "/query")
# The clients of InfluxDB's version 1 may put their password in the address.
INFLUX_1 = ("/write", "/query")


def is_page(scope: Scope) -> bool:
    """Whether this asks for one of the pages' own files, which hold nothing of any stream."""
    path: str = scope["path"]
    return scope["type"] == "http" and (path in ("/", DOCS, "/openapi.json") or path.startswith("/static/"))
