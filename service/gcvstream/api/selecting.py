"""The query parameters that choose samples by time."""

import math
import time
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator

from gcvstream.api.inputs import Query
from gcvstream.errors import InvalidError
from gcvstream.estimation.clock import LATEST_DATE
from gcvstream.estimation.durations import NOT_DATES, WANTED, seconds_in
from gcvstream.estimation.write import unix_seconds
from gcvstream.streams.reading import Selection
from gcvstream.streams.service import Streams


class Now(NamedTuple):
    """So many seconds after the server's clock."""

    offset: float


def _time(text: Any) -> float | Now:
    # An unescaped "+" arrives as a space.
    for spelling in (text, "+".join(text.rsplit(" ", 1))):
        if (seconds := unix_seconds(spelling)) is not None:
            return seconds
    if text == "now":
        return Now(0.0)
    if text[:4] in ("now-", "now+", "now ") and (seconds := seconds_in(text[4:])) is not None:
        return Now(-seconds if text[3] == "-" else seconds)
    return _number(text, "a number, RFC 3339 text such as 2026-01-31T12:00:00Z, or a time such as now-1h")


def _length(text: Any) -> float | str:
    """Text with units is kept, until the stream is known to have dates."""
    seconds = seconds_in(text)
    if (_number(text, WANTED) if seconds is None else seconds) <= 0:
        raise ValueError("should be greater than 0")
    return float(text) if seconds is None else str(text)


def _number(text: str, wanted: str) -> float:
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"should be {wanted}") from None
    if not math.isfinite(number):
        raise ValueError("should be a finite number")
    return number


Time = Annotated[float | Now, PlainValidator(_time, json_schema_input_type=float | str)]
Length = Annotated[float | str, PlainValidator(_length, json_schema_input_type=float | str)]


class Between(Query):
    start: Time | None = Field(None, alias="from")
    """The earliest time: a number, or RFC 3339 text. A stream of dates also takes Unix milliseconds, and `now-1h`."""
    end: Time | None = Field(None, alias="to")
    """The latest time."""

    async def selection(self, streams: Streams, name: str, last: int | None = None) -> Selection:
        given = [-math.inf if self.start is None else self.start, math.inf if self.end is None else self.end]
        now = time.time()
        times = [now + each.offset if isinstance(each, Now) else each for each in given]
        relative = any(isinstance(each, Now) for each in given)
        # Grafana sends Unix milliseconds. No date in seconds is as large, so in a stream of dates they are plain.
        if relative or any(LATEST_DATE <= each < math.inf for each in times):
            head = await streams.store.head(name)
            if head is not None and head.clock == "date":
                times = [each / 1000 if each >= LATEST_DATE else each for each in times]
            elif head is not None and head.clock and relative:
                raise InvalidError(f"query: now is a date, but {NOT_DATES}")
        if times[0] > times[1]:
            raise InvalidError("query: from is later than to")
        return Selection(times[0], times[1], last)
