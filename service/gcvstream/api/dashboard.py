"""Serving the pages: the dashboard, its own files, plotly from the installed package, and `/docs`."""

import gzip
import mimetypes
from functools import cache
from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from gcvstream.api.paths import DOCS, DOCS_FILES

_FOLDER = files("gcvstream") / "dashboard"
# The address names the version, so a browser may keep these megabytes for good.
_PLOTLY = f"static/plotly-{version('plotly')}.min.js"
_FOR_GOOD = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
# Modules import each other by plain names. Were any kept unchecked, an upgrade would mix old with new.
_CHECK_FIRST = {"Cache-Control": "no-cache"}


def install(app: FastAPI) -> None:
    # Some systems' own tables call it text/plain, which browsers refuse for a module.
    mimetypes.add_type("text/javascript", ".js")
    page = (_FOLDER / "index.html").read_text("utf-8").replace("{plotly}", _PLOTLY)

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard() -> Response:
        return HTMLResponse(page, headers=_CHECK_FIRST)

    @app.api_route(DOCS, methods=["GET", "HEAD"], include_in_schema=False)
    async def docs() -> Response:
        # Relative addresses, like the dashboard's, hold under any path that a proxy puts in front.
        return get_swagger_ui_html(
            title=f"{app.title} - Swagger UI",
            openapi_url="openapi.json",
            swagger_js_url=f".{DOCS_FILES}/swagger-ui-bundle.js",
            swagger_css_url=f".{DOCS_FILES}/swagger-ui.css",
            swagger_favicon_url="static/icon.svg",
        )

    @app.get(f"/{_PLOTLY}", include_in_schema=False)
    def plotly(request: Request) -> Response:
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(_packed_plotly(), 200, {**_FOR_GOOD, "Content-Encoding": "gzip"}, "text/javascript")
        return Response(_plotly(), 200, _FOR_GOOD, "text/javascript")

    app.mount("/static", _CheckedFiles(directory=str(_FOLDER)))


class _CheckedFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_CHECK_FIRST)
        return response


def _plotly() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(_plotly(), compresslevel=5)
