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
    """The server's reading options. `max_bytes` bounds a request, for a proxy that takes less than the server."""

    value: str | Sequence[str] | None
    time: str | None
    input: str | None
    weight: str | None
    where: str | Sequence[str] | None
    missing: str | Sequence[str] | None
    date_format: str | None
    timezone: str | None
    rate: float | None
    dt: float | None
    decimal: str | None
    delimiter: str | None
    header: int | None
    encoding: str | None
    sheet: str | None
    max_bytes: int | None


@dataclass(frozen=True)
class ImportProgress(Reply):
    """`done` is the share of the `stage`, and `stored` counts the samples that are in their streams."""

    stage: Literal["reading", "checking", "storing"]
    done: float
    stored: int


@dataclass(frozen=True)
class ImportedStream(Reply):
    """Of its `rows`, the stream has `accepted` some, `held` some already, and `skipped` some as late."""

    stream: str
    column: str
    rows: int
    accepted: int
    held: int
    skipped: int
    notes: list[str]


@dataclass(frozen=True)
class Imported(Reply):
    """`notes` say how the file was read, and `warnings` repeat those, of any stream, that call for a second look."""

    streams: list[ImportedStream] = field(metadata={"read": lambda each: list(map(ImportedStream.from_json, each))})
    notes: list[str]
    warnings: list[str]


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
