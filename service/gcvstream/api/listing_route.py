"""The list of streams: searched, filtered, sorted and counted, a page at a time."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field
from pydantic_core import to_json

from gcvstream.api.inputs import Query, documented_inputs, query_of, streams_of
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import json_reply
from gcvstream.api.schemas import StreamList
from gcvstream.api.selecting import Length
from gcvstream.estimation.durations import seconds_in
from gcvstream.streams.limits import LONGEST_NAME
from gcvstream.streams.listing import Choice, Sort
from gcvstream.streams.recent import MOST_RECENT

router = APIRouter(prefix="/v1/streams", tags=["streams"], responses=documented_problems(422, 503))


class ListQuery(Query):
    prefix: str = ""
    """Only names that start with this."""
    search: Annotated[str, Field(max_length=2 * LONGEST_NAME)] = ""
    """Only names that hold each of these words, in upper or lower case."""
    warned: bool = False
    """Only streams that have a warning, other than `warming_up`."""
    silent_for: Length | None = None
    """Only streams whose age is at least this: seconds, or text such as `10m`."""
    sort: Sort = "name"
    """Smallest first, or with `-` largest first. `surprise` goes by its size, and `warnings` by their number."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    cursor: str = ""
    """From the previous page."""
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0
    """Pass over this many streams first."""
    count: bool = False
    """Add `count`, of the streams on all pages, and `total`, of those on the server."""
    recent: Annotated[int, Field(ge=0, le=MOST_RECENT)] = 0
    """Add this many of its newest samples to each estimate."""

    def choice(self) -> Choice:
        silence = seconds_in(self.silent_for) if isinstance(self.silent_for, str) else self.silent_for
        return Choice(self.prefix, self.search, self.warned, silence, self.sort)


@router.get("", response_model=StreamList, openapi_extra=documented_inputs(ListQuery, named=False))
async def list_streams(request: Request) -> Response:
    """Every stream's estimate, by name unless `sort` says otherwise. `cursor` is null on the last page.

    With thousands of streams, the order and the filters go by numbers that may be some seconds old.
    """
    streams, query = streams_of(request), query_of(request, ListQuery)
    page = await streams.listing.page(query.choice(), query.cursor, query.offset, query.limit, query.count)
    if query.recent:
        estimates = await streams.recent.added_to(page.estimates, query.recent)
    else:
        estimates = [estimate for _, estimate in page.estimates]
    rest = {"cursor": page.cursor, **({"count": page.count, "total": page.total} if query.count else {})}
    return json_reply(b'{"streams":[%b],%b' % (b",".join(estimates), to_json(rest)[1:]))
