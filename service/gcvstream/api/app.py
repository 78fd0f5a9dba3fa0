"""The application that each worker runs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema
from threadpoolctl import threadpool_limits

import gcvstream
from gcvstream.api import (
    dashboard,
    health,
    import_routes,
    influx,
    influx_greetings,
    listing_route,
    metrics,
    overview_route,
    prometheus,
    series_routes,
    steady_route,
    stream_routes,
    write_routes,
)
from gcvstream.api.admission import Admission
from gcvstream.api.express import Express
from gcvstream.api.origins import Origins
from gcvstream.api.paths import DOCS_FILES
from gcvstream.api.problems import Problem, answer_with_problems
from gcvstream.api.retention import RETAINED_FROM
from gcvstream.api.schemas import Sample, SampleColumns
from gcvstream.api.settings import Settings
from gcvstream.api.tokens import Tokens
from gcvstream.estimation.definition import Definition
from gcvstream.mqtt.bridge import bridging
from gcvstream.streams.outbox import Outbox
from gcvstream.streams.rules import Rules
from gcvstream.streams.scheduler import Scheduler
from gcvstream.streams.service import open_streams

_ABOUT = """
Send noisy numbers; get the signal, its derivatives and error bars, with nothing to tune.

Start by posting samples: the stream is created on the way. Each stream also has a WebSocket at
`/v1/streams/{name}/live`, which takes the same samples and pushes estimates.
"""


def create_app(settings: Settings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
        compiled = await health.start_compiling(settings.default_definition)
        # The matrices here are small, and BLAS threads only slow them down.
        with threadpool_limits(1):
            rules = Rules(settings.default_definition, settings.rules)
            async with open_streams(settings, settings, rules) as streams, bridging(settings, streams):
                scheduler = Scheduler(Outbox(settings.max_unsent_bytes))
                yield {"streams": streams, "compiled": compiled, "scheduler": scheduler}

    app: FastAPI = FastAPIOffline(
        title="gcvstream",
        version=gcvstream.__version__,
        description=_ABOUT,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        # Beside this document, wherever a proxy has put it.
        servers=[{"url": "."}],
        static_url=DOCS_FILES,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    answer_with_problems(app)
    for part in (
        write_routes,
        import_routes,
        listing_route,
        stream_routes,
        series_routes,
        overview_route,
        influx,
        influx_greetings,
        prometheus,
        steady_route,
        metrics,
        health,
    ):
        app.include_router(part.router)
    dashboard.install(app)
    _complete_openapi(app)
    _add_layers(app, settings)
    return app


def _add_layers(app: FastAPI, settings: Settings) -> None:
    """From the innermost out. CORS goes outside the others, so that a page can read their refusals."""
    app.add_middleware(Express)
    if settings.has_token:
        app.add_middleware(Tokens, settings)
    app.add_middleware(Admission, settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "PUT", "PATCH", "DELETE"],
            allow_headers=["Authorization", "Content-Encoding", "Idempotency-Key", "If-None-Match"],
            expose_headers=["ETag", "Retry-After", RETAINED_FROM],
        )
    app.add_middleware(Origins, settings)


def _complete_openapi(app: FastAPI) -> None:
    """Add what FastAPI cannot see: the bodies that routes read themselves, and the token."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            models = [(model, "validation") for model in (Definition, Problem, Sample, SampleColumns)]
            _, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
            document = generate()
            document["components"]["schemas"] |= schemas["$defs"]
            document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            document["security"] = [{}, {"token": []}]
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]
