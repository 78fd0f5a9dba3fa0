"""`/metrics`, for Prometheus."""

import asyncio
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fastapi import APIRouter, Request, Response
from prometheus_client import Metric, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead

from gcvstream.api.inputs import Query, documented_inputs, query_of, streams_of
from gcvstream.api.jobs import answer_as_job
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import written_reply
from gcvstream.api.selecting import Length
from gcvstream.api.stream_metrics import stream_metrics
from gcvstream.errors import InvalidError
from gcvstream.estimation.crossing import Direction
from gcvstream.streams import counters

router = APIRouter(tags=["health"])

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


class MetricsQuery(Query):
    streams: bool = False
    """Also give each stream's value, sd, slope, noise level, surprise and age."""
    prefix: str = ""
    """Only for streams whose names start with this."""
    level: float | None = None
    """Also give the time until each stream's forecast reaches this level."""
    within: Length | None = None
    """How far ahead to look for that, as for a crossing."""
    direction: Direction | None = None
    """As for a crossing: the time is 0 for a stream that is on this side of the level already."""


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **documented_problems(413, 422, 503)},
    openapi_extra=documented_inputs(MetricsQuery, named=False),
)
async def get_metrics(request: Request) -> Response:
    """Rates, latencies, refusals, conflicts, cache and sockets, summed over the workers."""
    query = query_of(request, MetricsQuery)
    if query.level is not None and not query.streams:
        raise InvalidError("query: level needs streams=true")
    if query.direction is not None and query.level is None:
        raise InvalidError("query: direction needs a level")

    async def scrape() -> Response:
        of_streams: Iterable[Metric] = ()
        if query.streams:
            of_streams = await stream_metrics(
                streams_of(request), query.prefix, query.level, query.within, query.direction
            )
        return written_reply(await asyncio.to_thread(generate_latest, _Scrape(of_streams)), CONTENT_TYPE_PLAIN_0_0_4)

    return await (scrape() if query.level is None else answer_as_job(request, scrape))


@dataclass
class _Scrape:
    of_streams: Iterable[Metric]

    def collect(self) -> Iterator[Metric]:
        yield from _server_metrics()
        yield from self.of_streams


def _server_metrics() -> Iterable[Metric]:
    if (folder := os.environ.get(SHARED_FOLDER)) is None:
        return counters.REGISTRY.collect()
    # A killed worker's counts stand, but its sockets and cache went with it.
    for file in Path(folder).glob("gauge_live*.db"):
        if not _is_alive(pid := int(file.stem.rpartition("_")[2])):
            mark_process_dead(pid)  # type: ignore[no-untyped-call]
    metrics: Iterable[Metric] = MultiProcessCollector(None).collect()  # type: ignore[no-untyped-call]
    return metrics


def _is_alive(pid: int) -> bool:
    try:
        if os.name == "posix":  # elsewhere, signal 0 is not a mere question
            os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True
