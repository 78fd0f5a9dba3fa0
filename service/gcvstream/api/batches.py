"""Storing an agent's batch, and telling it how that went, whichever protocol it speaks."""

from fastapi import Response

from gcvstream.api.problems import problem
from gcvstream.errors import GcvError, SampleError, TooLargeError, quote
from gcvstream.formats.batch import Batch
from gcvstream.streams import counters
from gcvstream.streams.draft import Outcome
from gcvstream.streams.fan_in import store_batch
from gcvstream.streams.service import Streams

# A sender that splits a batch on a 413 is asked to, before it would time out. The others would drop theirs.
_MOST_STREAMS_IF_SPLIT, _MOST_STREAMS = 10_000, 100_000


async def store_and_reply(
    streams: Streams, batch: Batch, *, if_partial: int, splits: bool = False, for_influx: bool = False
) -> Response:
    """204, or the status `if_partial` when some of the batch is refused for good. The rest is stored either way."""
    most_streams = _MOST_STREAMS_IF_SPLIT if splits else _MOST_STREAMS
    streams.limits.check_count(batch.count, "this write has", "send it in parts")
    if len(batch) > most_streams:
        raise TooLargeError(f"this write is for more than {most_streams:,} streams; send it in parts")

    outcomes = await store_batch(streams.writer, batch, batch.totals)
    counters.SKIPPED.inc(batch.unusable)
    stored = [outcome for outcome in outcomes.values() if isinstance(outcome, Outcome)]
    counts = {
        "Gcvstream-Accepted": str(sum(outcome.accepted for outcome in stored)),
        "Gcvstream-Skipped": str(sum(outcome.skipped for outcome in stored) + batch.unusable),
    }
    refusals = [(SampleError.code, fault) for fault in batch.faults] + [
        (outcome.code, f"{quote(name, 210)}: {outcome}")
        for name, outcome in outcomes.items()
        if isinstance(outcome, GcvError)
    ]
    if not refusals:
        return Response(status_code=204, headers=counts)
    code, reason = refusals[0]
    detail = f"partial write: {len(stored)} of {len(stored) + len(refusals)} streams stored; {reason}"
    return problem(if_partial, code, detail, counts, for_influx=for_influx)
