"""Everything that a client can ask, each as one plan that both `Client` and `AsyncClient` carry out."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, Literal, TypeAlias, TypedDict, Unpack
from urllib.parse import quote

from gcvstream_client.batch import Batch
from gcvstream_client.definition import Array, Definition, Matrix, Row
from gcvstream_client.encoding import encode, plain
from gcvstream_client.errors import GcvError
from gcvstream_client.exchange import Plan, Service
from gcvstream_client.importing import File, FileOptions, Imported, OnProgress, importing, name_of
from gcvstream_client.indexes import is_range, times_of
from gcvstream_client.replies import (
    Crossing,
    Deletion,
    Estimate,
    History,
    Overview,
    Receipt,
    Samples,
    Scores,
    Series,
    SteadyState,
    StreamInfo,
)
from gcvstream_client.sending import Sending

Time: TypeAlias = float | str | date | timedelta | Array
Length: TypeAlias = float | str | timedelta
"""For a stream of dates, text such as "90s", "1h" or "7d" will do."""
Numbers: TypeAlias = float | Iterable[float | None] | Array | None

_LONGEST_PAGE = 1000


class Selection(TypedDict, total=False):
    """The samples from `start` to `end`, the `last` so many of those, thinned to `max_points`."""

    start: Time | None
    """The earliest time to give."""
    end: Time | None
    """The latest time to give."""
    last: int | None
    """Give only so many rows, the last of that range."""
    max_points: int | None
    """Thin the rows to so many, keeping the ends and the lowest and highest readings."""


class Filters(TypedDict, total=False):
    """Which streams to list."""

    search: str | None
    """Only streams whose names hold each of these words, in upper or lower case."""
    warned: bool | None
    """Only streams that have a warning, other than `warming_up`."""
    silent_for: Length | None
    """Only streams whose newest sample is at least this old: seconds, a timedelta, or text such as "10m"."""


class ServerPlans:
    def __init__(self, service: Service) -> None:
        self.service = service

    def streams(
        self,
        prefix: str = "",
        *,
        sort: str | None = None,
        limit: int | None = None,
        offset: int | None = None,
        recent: int | None = None,
        **filters: Unpack[Filters],
    ) -> Plan[list[Estimate]]:
        """The estimate of every stream, or of those that you choose.

        Args:
            prefix: Only streams whose names start with this.
            sort: "name" (the default), "value", "slope", "noise_sd", "surprise", "seq", "warnings" or "age". A "-" in
                front puts the largest first.
            limit: The most streams to give.
            offset: Pass over this many first.
            recent: Add this many of its newest samples to each estimate, as `recent`.
        """
        found: dict[str, Estimate] = {}
        query = {"prefix": prefix, "sort": sort, "offset": offset, "recent": recent, "cursor": "", **filters}
        while query["cursor"] is not None and len(found) != limit:
            query["limit"] = _LONGEST_PAGE if limit is None else min(limit - len(found), _LONGEST_PAGE)
            page = yield from self.service.call("GET", "streams", query)
            # A stream whose numbers change between two pages may be on both.
            found |= {estimate.stream: estimate for estimate in map(Estimate.from_json, page["streams"])}
            query |= {"cursor": page["cursor"], "offset": None}
        return list(found.values())

    def count_streams(self, prefix: str = "", **filters: Unpack[Filters]) -> Plan[int]:
        """How many streams there are, or how many of those that you choose.

        Args:
            prefix: Only streams whose names start with this.
        """
        query = {"prefix": prefix, "limit": 1, "count": True, **filters}
        return int((yield from self.service.call("GET", "streams", query))["count"])

    def delete_streams(self, prefix: str) -> Plan[int]:
        """Delete streams by the start of their names, and give how many went.

        Args:
            prefix: The start of the names. It may not be empty.
        """
        return int((yield from self.service.call("DELETE", "streams", {"prefix": prefix}))["deleted"])

    def import_file(
        self,
        file: File,
        name: str | None = None,
        *,
        all: bool = False,
        by: str | None = None,
        progress: OnProgress | None = None,
        **options: Unpack[FileOptions],
    ) -> Plan[Imported]:
        """Store a table of any size, as a stream for each column or sensor. No row is stored twice.

        Args:
            file: A path, or a file opened in binary mode.
            name: The start of the streams' names, as in `NAME.COLUMN`. By default it is the file's name.
            all: Take every column of measurements, and not only those in `value`.
            by: A column that names sensors. Each sensor gets a stream.
            progress: A function that is called with an `ImportProgress` as the import goes on.
        """
        query = {"name": name or name_of(file), "all": all or None, "by": by, **options}
        return importing(self.service, file, query, progress)

    def steady_state(self, definition: Definition | None = None, /, **fields: Unpack[Definition]) -> Plan[SteadyState]:
        """What each filter of a definition converges to. Nothing is stored.

        Args:
            definition: A `Definition`.
            **fields: Fields of a `Definition`, which override those of `definition`.
        """
        reply = yield from self.service.call("POST", "steady-state", body=_definition_body(definition, fields))
        return SteadyState.from_json(reply)


class StreamPlans:
    def __init__(self, service: Service, name: str) -> None:
        # The server checks names, but these would change the address before it saw them.
        if name in ("", ".", "..") or "/" in name or not name.isprintable():
            detail = f"a stream's name is printable text without '/', and not '.' or '..'; {name!r:.60} is not"
            raise GcvError(detail, "invalid_name")
        self.name = name
        self.service, self.path = service, f"streams/{quote(name, safe='')}"

    def create(
        self,
        definition: Definition | None = None,
        /,
        *,
        rebuild: bool = False,
        discard: bool = False,
        start: Time | None = None,
        end: Time | None = None,
        **fields: Unpack[Definition],
    ) -> Plan[StreamInfo]:
        """Create the stream. It may exist already, if its definition is the same.

        Args:
            definition: A `Definition`.
            rebuild: Replace the definition of a stream that exists, and replay its retained samples in a new epoch.
            discard: Allow a rebuild that takes samples out of the score. Without it, that raises `would_discard`.
            start: In a rebuild, keep only the samples from this time on.
            end: In a rebuild, keep only the samples up to this time.
            **fields: Fields of a `Definition`, which override those of `definition`.
        """
        body = _definition_body(definition, fields)
        query = {"rebuild": rebuild or None, "discard": discard or None, "from": start, "to": end}
        before = (yield from self.info_if_any()) if rebuild else None

        def attempt(may_have_landed: bool) -> Plan[Any]:
            # A second rebuild could discard more. After one that landed, a plain PUT confirms whose it was.
            now = (yield from self.info_if_any()) if rebuild and may_have_landed else None
            landed = now is not None and (before is None or now.epoch != before.epoch)
            return (yield from self.service.once("PUT", self.path, None if landed else query, body))

        return StreamInfo.from_json((yield from self.service.retrying(attempt)))

    def patch(
        self,
        changes: Definition | None = None,
        /,
        *,
        discard: bool = False,
        start: Time | None = None,
        end: Time | None = None,
        **fields: Unpack[Definition],
    ) -> Plan[StreamInfo]:
        """Change some fields of the definition, and keep the others. If the filters depend on one, this rebuilds.

        Args:
            changes: The fields to change, such as a warning's `fix`. None gives a field its default.
            discard: Allow a change that loses samples. Without it, that raises `would_discard`.
            start: In a rebuild, keep only the samples from this time on.
            end: In a rebuild, keep only the samples up to this time.
            **fields: More fields to change, as keywords.
        """
        query, body = {"discard": discard or None, "from": start, "to": end}, _definition_body(changes, fields)
        return StreamInfo.from_json((yield from self.service.call("PATCH", self.path, query, body)))

    def send(
        self,
        y: Numbers,
        t: Time | Iterable[Time | None] | None = None,
        *,
        w: Numbers = None,
        u: Numbers = None,
        A: Matrix | Iterable[Matrix | None] | None = None,
        C: Row | Iterable[Row | None] | None = None,
        Q: Matrix | Iterable[Matrix | None] | None = None,
        key: str | None = None,
        create: bool = True,
        expect_seq: int | None = None,
        expect_epoch: str | None = None,
    ) -> Plan[Receipt]:
        """Store one sample, or arrays of them, and get the estimate after them.

        Args:
            y: A reading, or a series of them. None or NaN is a missing value.
            t: Its time, or their times: numbers, datetimes (UTC if they have no zone) or RFC 3339 text. By default a
                pandas index or an xarray coordinate gives them, unless it only numbers or labels the rows.
            w: The weight of each. A sample's noise variance is divided by its weight.
            u: For a `FIR` model: the input at each sample.
            A: For a `StateSpace` model: the transition matrix that leads into each sample, in place of the model's.
            C: For a `StateSpace` model: each sample's own output row.
            Q: For a `StateSpace` model: the covariance of the process noise that leads into each sample.
            key: Your own idempotency key, so that a repeat of the whole call stores nothing twice.
            create: Whether to create the stream if it is missing.
            expect_seq: Refuse the write unless the stream's `seq` is this.
            expect_epoch: Refuse the write unless the stream's `epoch` is this.
        """
        carried = times_of(y) if t is None else None
        batch = Batch.of(y, t=carried if t is None else t, w=w, u=u, A=A, C=C, Q=Q)
        query = {"create": None if create else False, "expect_seq": expect_seq, "expect_epoch": expect_epoch}
        # As in the library, a range of numbers yields to the stream's `dt`.
        if is_range(carried) and (info := (yield from self.info_if_any())) and info.definition["dt"]:
            batch = Batch.of(y, w=w, u=u, A=A, C=C, Q=Q)
        return (yield from Sending(self.service, self.path, batch, key, query).run(self.info_if_any))

    def import_file(
        self, file: File, *, progress: OnProgress | None = None, **options: Unpack[FileOptions]
    ) -> Plan[Imported]:
        """Store one column of a table of any size. Rows that the stream holds already are not stored again.

        Args:
            file: A path, or a file opened in binary mode.
            progress: A function that is called with an `ImportProgress` as the import goes on.
            **options: The reading options of `Client.import_file`, from `value` on.
        """
        return importing(self.service, file, {"stream": self.name, **options}, progress)

    def info(self) -> Plan[StreamInfo]:
        """The stream's definition, epoch and count of samples."""
        return StreamInfo.from_json((yield from self.service.call("GET", self.path)))

    def info_if_any(self) -> Plan[StreamInfo | None]:
        try:
            return (yield from self.info())
        except GcvError as error:
            if error.code != "stream_not_found":
                raise
            return None

    def estimate(self) -> Plan[Estimate]:
        """The best γ, the filtered state and the smoothed point."""
        return Estimate.from_json((yield from self._read("estimate")))

    def smoothed(
        self, *, gamma: float | None = None, step: Length | None = None, **selection: Unpack[Selection]
    ) -> Plan[Series]:
        """The signal at each sample, given all the data.

        Args:
            gamma: Use the γ of the grid that is nearest to this, and not the best one.
            step: For a spline: give rows this far apart in time, and not one for each sample.
        """
        return Series.from_json((yield from self._read("smoothed", gamma=gamma, step=step, **selection)))

    def forecast(self, steps: int = 16, step: Length | None = None, *, gamma: float | None = None) -> Plan[Series]:
        """Forecast the signal, and a new reading, after the newest sample.

        Args:
            steps: How many times to forecast.
            step: The time between them, by default that between recent samples. For dates it may be a timedelta, or
                text such as "1h".
            gamma: Use the γ of the grid that is nearest to this, and not the best one.
        """
        return Series.from_json((yield from self._read("forecast", steps=steps, step=step, gamma=gamma)))

    def crossing(
        self, level: float, within: Length | None = None, *, direction: Literal["above", "below"] | None = None
    ) -> Plan[Crossing]:
        """Find when the forecast first reaches a level.

        Args:
            level: The value to reach. Without `direction`, that is from whichever side the signal is on now.
            within: How far past the newest sample to look. By default that is as long as the stream has run, and for
                dates a week at least.
            direction: "above" or "below": find when the signal is at the level or on that side of it. If it is there
                already, the answer is the newest sample's time.
        """
        return Crossing.from_json((yield from self._read("crossing", level=level, within=within, direction=direction)))

    def history(self, **selection: Unpack[Selection]) -> Plan[History]:
        """At each sample, the best γ and the filtered value given only the samples up to it."""
        return History.from_json((yield from self._read("history", **selection)))

    def overview(
        self, *, start: Time | None = None, end: Time | None = None, max_points: int | None = None
    ) -> Plan[Overview]:
        """The count, mean, lowest and highest of the values over any range of the stream's life, retained or not.

        Args:
            start: The earliest time.
            end: The latest time.
            max_points: The most rows to give. The server's default is 1,000.
        """
        return Overview.from_json((yield from self._read("overview", start, end, max_points=max_points)))

    def scores(self) -> Plan[Scores]:
        """The score of every filter in the bank."""
        return Scores.from_json((yield from self._read("scores")))

    def samples(self, **selection: Unpack[Selection]) -> Plan[Samples]:
        """The retained samples."""
        return Samples.from_json((yield from self._read("samples", **selection)))

    def delete_samples(self, *, start: Time | None = None, end: Time | None = None) -> Plan[Deletion]:
        """Delete a range of samples, as if they had never been sent. One of its ends may be left out.

        Args:
            start: The earliest time to delete.
            end: The latest time to delete.
        """
        reply = yield from self.service.call("DELETE", f"{self.path}/samples", {"from": start, "to": end})
        return Deletion.from_json(reply)

    def delete(self) -> Plan[None]:
        """Delete the stream and all its samples."""

        def attempt(may_have_landed: bool) -> Plan[None]:
            try:
                yield from self.service.once("DELETE", self.path)
            except GcvError as error:
                if not (may_have_landed and error.code == "stream_not_found"):
                    raise

        return self.service.retrying(attempt)

    def _read(self, route: str, start: Time | None = None, end: Time | None = None, **query: Any) -> Plan[Any]:
        return self.service.call("GET", f"{self.path}/{route}", {"from": start, "to": end, **query})


def _definition_body(definition: Definition | None, fields: Definition) -> bytes:
    return encode({**plain(definition or {}), **fields}, "invalid_definition")
