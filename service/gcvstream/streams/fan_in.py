"""An agent's batch: a few points for each of many streams."""

import asyncio
from collections.abc import Collection, Mapping
from itertools import islice

from gcvstream.errors import GcvError, UnavailableError
from gcvstream.estimation.write import Write
from gcvstream.streams import counters
from gcvstream.streams.draft import Outcome
from gcvstream.streams.rules import IgnoredError
from gcvstream.streams.writing import Writer, WriteRequest

# Enough to keep Redis busy, and few enough to leave room for other clients.
_STREAMS_AT_ONCE = 16


async def store_batch(
    writer: Writer, writes: Mapping[str, Write], totals: Collection[str] = ()
) -> dict[str, Outcome | GcvError]:
    """Each stream's outcome, or its refusal, which spares the rest. `totals` names those that are running totals.

    Raises `UnavailableError`, upon which the sender repeats the batch. Points that are held already are then skipped.
    So are those of a stream that the rules ignore, whose outcome has no estimate.
    """

    async def store(name: str) -> Outcome | GcvError:
        try:
            return await writer.submit(name, WriteRequest(writes[name], only_new=True, counter=name in totals))
        except IgnoredError:
            counters.SKIPPED.inc(count := len(writes[name].samples))
            return Outcome(0, count, b"")
        except GcvError as error:
            return error

    outcomes: dict[str, Outcome | GcvError] = {}
    names = iter(writes)
    while group := list(islice(names, _STREAMS_AT_ONCE)):
        for name, outcome in zip(group, await asyncio.gather(*map(store, group)), strict=True):
            # Sending it again would not make room for a stream, and would hold up all the others for ever.
            if isinstance(outcome, UnavailableError) and outcome.code != "too_many_streams":
                raise outcome
            outcomes[name] = outcome
    return outcomes
