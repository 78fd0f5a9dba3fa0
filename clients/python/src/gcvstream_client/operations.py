"""Everything that a client can ask, each as one plan that both `Client` and `AsyncClient` carry out."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, TypeAlias, TypedDict, Unpack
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
    end: Time | None
    last: int | None
    max_points: int | None


class ServerPlans:
    def __init__(self, service: Service) -> None:
        self.service = service

    def streams(self, prefix: str = "") -> Plan[list[Estimate]]:
        """The estimate of every stream whose name starts with `prefix`, by name."""
        found: list[Estimate] = []
        query = {"prefix": prefix, "limit": _LONGEST_PAGE, "cursor": ""}
        while query["cursor"] is not None:
            page = yield from self.service.call("GET", "streams", query)
            found += map(Estimate.from_json, page["streams"])
            query["cursor"] = page["cursor"]
        return found

    def delete_streams(self, prefix: str) -> Plan[int]:
        """Delete every stream whose name starts with `prefix`, which may not be empty. Returns how many went."""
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
        """Store a table of any size, as a stream for each `value` column, or for `all`, or for each sensor in `by`.

        The streams are `NAME.COLUMN`, where `name` is the file's unless given. No row is stored twice.
        """
        query = {"name": name or name_of(file), "all": all or None, "by": by, **options}
        return importing(self.service, file, query, progress)

    def steady_state(self, definition: Definition | None = None, /, **fields: Unpack[Definition]) -> Plan[SteadyState]:
        """What each filter of a definition converges to. Nothing is stored."""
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
        """Create the stream from a definition, or from its fields. It may exist already, with the same one.

        `rebuild` replays the retained samples (those from `start` to `end`) under this definition, in a new epoch.
        If any sample would leave the score, that takes `discard`.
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
        """Change these fields of the definition, and keep the others. None gives a field its default.

        Where the filters depend on one of them, the retained samples are replayed, as in `create` with `rebuild`.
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
        """Store one sample, or arrays of them, and get the estimate after them. None or NaN is a missing value.

        A pandas index or an xarray coordinate stands in for `t`, unless it only numbers or labels the rows.

        A call repeated with the same `key` within ten minutes stores nothing twice. A missing stream is created,
        unless `create` is false. `expect_seq` and `expect_epoch` refuse the write unless the stream stands there.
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
        """Store one column of a table of any size. Rows that the stream holds already are not stored again."""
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
        """The signal given all data: at the best γ or the nearest to `gamma`, at each sample or `step` apart."""
        return Series.from_json((yield from self._read("smoothed", gamma=gamma, step=step, **selection)))

    def forecast(self, steps: int = 16, step: Length | None = None, *, gamma: float | None = None) -> Plan[Series]:
        """The signal at `steps` times after the newest sample, `step` apart (by default, as samples come)."""
        return Series.from_json((yield from self._read("forecast", steps=steps, step=step, gamma=gamma)))

    def crossing(self, level: float, within: Length | None = None) -> Plan[Crossing]:
        """When the forecast first reaches a level, looking `within` so long of the newest sample."""
        return Crossing.from_json((yield from self._read("crossing", level=level, within=within)))

    def history(self, **selection: Unpack[Selection]) -> Plan[History]:
        """At each sample, the best γ and the filtered value given only the samples up to it."""
        return History.from_json((yield from self._read("history", **selection)))

    def overview(
        self, *, start: Time | None = None, end: Time | None = None, max_points: int | None = None
    ) -> Plan[Overview]:
        """The count, mean, lowest and highest of the values over any range of the stream's life, retained or not."""
        return Overview.from_json((yield from self._read("overview", start, end, max_points=max_points)))

    def scores(self) -> Plan[Scores]:
        """The score of every filter in the bank."""
        return Scores.from_json((yield from self._read("scores")))

    def samples(self, **selection: Unpack[Selection]) -> Plan[Samples]:
        """The retained samples."""
        return Samples.from_json((yield from self._read("samples", **selection)))

    def delete_samples(self, *, start: Time | None = None, end: Time | None = None) -> Plan[Deletion]:
        """Delete the samples from `start` to `end`, both included, as if they had never been sent."""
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
