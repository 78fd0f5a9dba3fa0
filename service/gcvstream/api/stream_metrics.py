"""The gauges that `/metrics` gives for each stream, from which Prometheus can raise alerts."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from prometheus_client.core import GaugeMetricFamily
from pydantic_core import from_json

from gcvstream.errors import ConflictError, InvalidError, NotFoundError, TooLargeError
from gcvstream.estimation.crossing import Direction, crossing
from gcvstream.streams.compute import claim, compute
from gcvstream.streams.heads import headline
from gcvstream.streams.service import Streams

# The others are read from a stream's head. The time to a level takes its filters, and a forecast.
MOST_STREAMS, MOST_STREAMS_WITH_A_LEVEL = 10_000, 1000
_PAGE = 500
_SECONDS_TO_A_LEVEL = 0.005

_GAUGES = {
    "value": "The filtered value at the newest sample.",
    "slope": "Its first derivative, per unit of t. Splines only.",
    "noise_sd": "The standard deviation of the noise.",
    "sd": "The standard deviation of the filtered value.",
    "surprise": "How far the newest reading lay from its prediction, in standard deviations.",
    "age_seconds": "The time since the stream was last written to.",
    "skipped": "Samples that were sent and could not be used, since the stream's epoch began.",
    "seconds_to_level": "From the newest sample until the forecast reaches the scrape's level, if it does.",
}


async def stream_metrics(
    streams: Streams, prefix: str, level: float | None, within: float | str | None, direction: Direction | None
) -> Iterator[GaugeMetricFamily]:
    """The gauges are made as they are read, so that the caller can leave that to a thread."""
    most = MOST_STREAMS if level is None else MOST_STREAMS_WITH_A_LEVEL
    found: list[tuple[str, bytes]] = []
    while page := await streams.listing.by_name(prefix, found[-1][0] if found else "", _PAGE):
        found += page
        if len(found) > most:
            raise TooLargeError(f"this scrape gives at most {most:,} streams; split them by ?prefix=")
    if level is not None:
        claim(_SECONDS_TO_A_LEVEL * len(found))
    waits = (
        {} if level is None else {name: await _time_to(streams, name, level, within, direction) for name, _ in found}
    )
    return _gauges(found, waits)


async def _time_to(
    streams: Streams, name: str, level: float, within: float | str | None, direction: Direction | None
) -> float | None:
    # A stream that is deleted, is damaged or cannot look that far must not cost the others their alerts.
    with suppress(NotFoundError, ConflictError, InvalidError):
        state = (await streams.current(name)).state
        if state.definition.model.continuous and state.newest is not None:
            t = (await compute(_SECONDS_TO_A_LEVEL, partial(crossing, state, level, within, direction))).t
            return None if t is None else t - state.newest
    return None


def _gauges(estimates: list[tuple[str, bytes]], waits: dict[str, float | None]) -> Iterator[GaugeMetricFamily]:
    families = {
        name: GaugeMetricFamily(f"gcvstream_stream_{name}", about, labels=["stream"]) for name, about in _GAUGES.items()
    }
    for stream, stored in estimates:
        try:
            numbers = _numbers(from_json(stored))
        except (KeyError, TypeError):  # damaged within, which must not cost the others their alerts
            continue
        for name, number in {**numbers, "seconds_to_level": waits.get(stream)}.items():
            if isinstance(number, int | float):
                families[name].add_metric([stream], number)
    yield from families.values()


def _numbers(estimate: dict[str, Any]) -> dict[str, float | None]:
    return {
        **headline(estimate),
        "skipped": estimate.get("skipped_total", 0),
        "age_seconds": max(0.0, time.time() - estimate["updated"]),
    }
