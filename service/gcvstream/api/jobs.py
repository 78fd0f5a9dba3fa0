"""Running a read as a job, for as long as its client waits."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial, wraps

from fastapi import Request, Response

from gcvstream.api.inputs import new_job
from gcvstream.api.sending import LongReply, outbox_of
from gcvstream.contract.interruption import Unwanted
from gcvstream.errors import UnavailableError

# No client sees this status. It is nginx's, and shows in the metrics.
CLIENT_GONE = 499

Handler = Callable[[Request], Awaitable[Response]]


def as_job(handler: Handler) -> Handler:
    """For a route that takes no body."""

    @wraps(handler)
    async def route(request: Request) -> Response:
        return await answer_as_job(request, partial(handler, request))

    return route


async def answer_as_job(request: Request, read: Callable[[], Awaitable[Response]]) -> Response:
    """The request's body, if it matters, must have been read. `read` may be started more than once."""
    job = new_job(request)

    async def abandon_when_gone() -> None:
        with suppress(UnavailableError):  # a large body that nobody asked for
            while (await request.receive())["type"] != "http.disconnect":
                pass
            job.abandon()

    watcher = asyncio.create_task(abandon_when_gone())
    try:
        reply = await job.read(read)
    except Unwanted:
        return Response(status_code=CLIENT_GONE)
    finally:
        watcher.cancel()
    if isinstance(reply, LongReply):
        reply.reserved = job.reserved
    else:
        outbox_of(request.scope).give_back(job.reserved)
    return reply
