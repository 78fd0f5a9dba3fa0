"""An agent's batch: a few points for each of many streams."""

import asyncio
from collections import deque
from collections.abc import Collection, Mapping
from itertools import islice

from gcvstream.errors import GcvError, UnavailableError
from gcvstream.estimation.write import Write
from gcvstream.streams import counters
from gcvstream.streams.draft import Outcome
from gcvstream.streams.rules import IgnoredError
from gcvstream.streams.writing import Writer, WriteRequest

# So many streams are drafted in one turn of the event loop, for which other clients wait, and share a trip to Redis.
_GROUP = 128
# So many groups may be unanswered. The next are then drafted while Redis stores the first and syncs its disk.
_GROUPS_UNDER_WAY = 4
# A batch fills at most this share of the room that is left for waiting writes, so that many can go on side by side.
_SHARE_OF_ROOM = 0.25


async def store_batch(
    writer: Writer, writes: Mapping[str, Write], totals: Collection[str] = ()
) -> dict[str, Outcome | GcvError]:
    """Each stream's outcome, or its refusal, which spares the rest. `totals` names those that are running totals.

    Raises `UnavailableError`, upon which the sender repeats the batch. Points that are held already are then skipped.
    So are those of a stream that the rules ignore, whose outcome has no estimate.
    """
    outcomes: dict[str, Outcome | GcvError] = {}
    under_way: deque[tuple[str, asyncio.Future[Outcome]]] = deque()
    unsent = iter(writes.items())
    try:
        while len(outcomes) < len(writes):
            most = max(1, min(_GROUPS_UNDER_WAY * _GROUP, int(_SHARE_OF_ROOM * writer.room)))
            for name, write in islice(unsent, min(_GROUP, most)):
                request = WriteRequest(write, only_new=True, counter=name in totals)
                under_way.append((name, _submit(writer, name, request)))
            await asyncio.sleep(0)
            while under_way and (len(under_way) >= most or len(outcomes) + len(under_way) == len(writes)):
                name, answer = under_way.popleft()
                try:
                    outcomes[name] = await answer
                except GcvError as error:
                    # Sending it again would not make room for a stream, and would hold up all the others for ever.
                    if isinstance(error, UnavailableError) and error.code != "too_many_streams":
                        raise
                    outcomes[name] = error
    finally:
        # No write outlasts its batch, nor fails unheard.
        if under_way:
            await asyncio.gather(*[answer for _, answer in under_way], return_exceptions=True)
    return outcomes


def _submit(writer: Writer, name: str, request: WriteRequest) -> asyncio.Future[Outcome]:
    """A write that is refused at once is answered like any other."""
    try:
        return writer.submit(name, request)
    except GcvError as error:
        answer: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        if isinstance(error, IgnoredError):
            counters.SKIPPED.inc(count := len(request.write.samples))
            answer.set_result(Outcome(0, count, b""))
        else:
            answer.set_exception(error)
        return answer
