"""The plan of `import_file`. The server reads the file and says which bytes it wants, so nothing is parsed here."""

import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias, TypedDict

from gcvstream_client.errors import GcvError
from gcvstream_client.exchange import Plan, Service
from gcvstream_client.replies import Reply

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

# A file that is read whole is also filtered in that one request, which may take this many seconds.
_LEAST_TIMEOUT = 300.0
_BLOCK_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"
_GO_ON = "To go on, import the file again: no row is stored twice"


class FileOptions(TypedDict, total=False):
    """How to read a file. What is not given is worked out from the file."""

    value: str | Sequence[str] | None
    """The column to store, or a pattern such as `temp*`, or a list of those."""
    time: str | None
    """The column of times, or "none" to count the rows."""
    input: str | None
    """The column that is a `FIR` model's input."""
    weight: str | None
    """The column of weights."""
    where: str | Sequence[str] | None
    """Take only the rows that match, as in "sensor=attic"."""
    missing: str | Sequence[str] | None
    """Further text that marks a missing value."""
    date_format: str | None
    """Such as "dmy", "unix_ms" or a `strptime` pattern."""
    timezone: str | None
    """The zone of dates that carry none, such as "Europe/Oslo". It becomes the `timezone` of new splines."""
    rate: float | None
    """The rows or frames a second."""
    dt: float | None
    """The time from one row to the next."""
    decimal: str | None
    """The decimal mark: "point" or "comma"."""
    delimiter: str | None
    """What separates the cells, such as "tab" or ";"."""
    header: int | None
    """The number of the line that names the columns, or 0 for none."""
    encoding: str | None
    """Such as "cp1250"."""
    sheet: str | None
    """A workbook's sheet, a zip's file or a series in JSON."""
    max_bytes: int | None
    """The most bytes in one request, for a proxy that takes less than the server."""


@dataclass(frozen=True)
class ImportProgress(Reply):
    """How far an import has come."""

    stage: Literal["reading", "checking", "storing"]
    """"reading", "checking" or "storing"."""
    done: float
    """The share of that stage that is done, from 0 to 1."""
    stored: int
    """How many samples are in their streams."""


@dataclass(frozen=True)
class ImportedStream(Reply):
    """What an import did to one stream."""

    stream: str
    """The stream's name."""
    column: str
    """The column that it came from."""
    rows: int
    """How many rows the file has for it."""
    accepted: int
    """How many of those were stored."""
    held: int
    """How many it held already."""
    skipped: int
    """How many were skipped as late."""
    notes: list[str]
    """How the column was read."""


@dataclass(frozen=True)
class Imported(Reply):
    """What an import did."""

    streams: list[ImportedStream] = field(metadata={"read": lambda each: list(map(ImportedStream.from_json, each))})
    """An `ImportedStream` for each stream."""
    notes: list[str]
    """How the file was read."""
    warnings: list[str]
    """Those notes, on the file or on any stream, that call for a second look."""


OnProgress: TypeAlias = Callable[[ImportProgress], object]


def name_of(file: File) -> str:
    """The file's name without its folder and its ending."""
    path = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(path, str | os.PathLike) or path == "<stdin>":
        raise GcvError("this file has no name, so give one for its streams", "invalid_request")
    return re.sub(r"(?i)(?<=.)(\.\w{1,7})?(\.gz)?$", "", Path(path).name, count=1)


def importing(service: Service, file: File, query: dict[str, Any], progress: OnProgress | None) -> Plan[Imported]:
    service = replace(service, timeout=max(service.timeout, _LEAST_TIMEOUT))
    reached = ImportProgress("reading", 0.0, 0)
    try:
        with ExitStack() as opened:
            source = yield from _seekable(file, opened)
            origin, body = source.tell(), b""
            query["size"] = source.seek(0, os.SEEK_END) - origin
            while True:
                reply = yield from service.retrying(partial(_attempt, service, query, body))
                if not isinstance(reply, dict) or "bookmark" not in reply:
                    return Imported.from_json(reply)
                reached = ImportProgress.from_json(reply)
                if progress:
                    progress(reached)
                pieces = [reply["bookmark"].encode()]
                for start, end in reply["ranges"]:
                    source.seek(origin + start)
                    pieces.append(source.read(end - start))
                body = b"".join(pieces)
    except (OSError, EOFError, zlib.error) as failure:
        raise _explained(GcvError(f"the file cannot be read: {failure}", "unreadable"), reached) from None
    except GcvError as error:
        raise _explained(error, reached) from None


def _attempt(service: Service, query: dict[str, Any], body: bytes, _: bool) -> Plan[Any]:
    return service.once("POST", "import", query, body, content_type="application/octet-stream")


def _seekable(file: File, opened: ExitStack) -> Plan[IO[bytes]]:
    """The file's content, which is copied to a temporary file if it comes through a pipe or is gzipped."""
    if isinstance(file, str | os.PathLike):
        file = opened.enter_context(Path(file).open("rb"))  # noqa: SIM115 (the stack closes it)
    source = file
    if not isinstance(source.read(0), bytes):
        raise GcvError("open the file in binary mode", "invalid_request")
    if not source.seekable():
        source = yield from _copy(source.read, opened)
    start, mark = source.tell(), source.read(len(_GZIP))
    source.seek(start)
    if mark == _GZIP:
        source = yield from _copy(gzip.GzipFile(fileobj=source, mode="rb").read, opened)
    return source


def _copy(read: Callable[[int], bytes], opened: ExitStack) -> Plan[IO[bytes]]:
    copy = opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
    while block := read(_BLOCK_BYTES):
        copy.write(block)
        yield 0.0  # an event loop gets a turn
    copy.seek(0)
    return copy


def _explained(error: GcvError, reached: ImportProgress) -> GcvError:
    """The server counts what is stored when it refuses. When it says nothing, its last word must do."""
    error.stored = reached.stored if error.count is None else error.count
    if error.count is None and (reached.stage == "storing" or (error.in_doubt and reached.stage == "reading")):
        error.detail += f". At least {reached.stored:,} samples are stored. {_GO_ON}"
    return error
