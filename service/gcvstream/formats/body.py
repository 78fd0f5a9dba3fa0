"""The body of a write: the service's own JSON, or else any table that the reader knows."""

import io
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from gcvstream.contract.spec import unknown_field
from gcvstream.errors import FormatError, SampleError, TooLargeError, quote
from gcvstream.estimation.write import EXTRA_AXES, Write, make_write
from gcvstream.formats.tables import ReadOptions, read_table
from gcvstream.formats.tables.archives import gunzip
from gcvstream.formats.tables.records import without_remarks

FIELDS = ("t", "y", *EXTRA_AXES)
_KNOWN = frozenset(FIELDS)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_SHAPES = 'one sample {"t": 1.5, "y": 20.1}, an array of those, or columns {"t": [...], "y": [...]}'


def read_body(
    data: bytes, options: ReadOptions | None, *, says_json: bool, max_bytes: int, max_rows: int
) -> tuple[Write, tuple[str, ...]]:
    """The write, and for a file what was chosen in reading it. The content decides, since `curl -d` labels
    everything as a form; the label only settles which error a body that is neither deserves."""
    data = gunzip(data, max_bytes)
    text = data.removeprefix(_BYTE_ORDER_MARK).lstrip()
    if not text:
        raise FormatError(f"the body is empty; send {_SHAPES}")
    if options is None and _is_json(text, says_json):
        check_structure(text, max_rows)
        document = _document_or_lines(text)
        if _is_foreign(document):
            # A single reading, or a table that leaves a doubt, is more likely a misspelt write, and is answered as one.
            with suppress(FormatError):
                reading = read_table(data, ReadOptions(), max_bytes=max_bytes, max_rows=max_rows)
                if len(reading.write.samples) > 1 and reading.time_name:
                    return reading.write, reading.notes
        return read_samples(document, max_rows), ()
    reading = read_table(data, options or ReadOptions(), max_bytes=max_bytes, max_rows=max_rows)
    return reading.write, reading.notes


def _is_json(text: bytes, says_json: bool) -> bool:
    if b"\0" in text[:4]:  # UTF-16, which the table reader decodes
        return False
    return says_json or text[:1] == b"{" or (text[:1] == b"[" and text[1:200].lstrip()[:1] in b"{]")


def _is_foreign(document: Any) -> bool:
    """Whether the JSON uses none of the service's own fields, as in another program's export."""
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and _KNOWN.isdisjoint(first)


def check_structure(text: bytes, max_rows: int) -> None:
    """Two bytes of JSON can ask for an object of sixty, so these are counted before any is built."""
    if len(text) > max_rows and text.count(b"{") + text.count(b"[") > max_rows + len(FIELDS) + 1:
        raise _too_many(max_rows, "samples, or lists and objects")


def _too_many(max_rows: int, what: str = "samples") -> TooLargeError:
    return TooLargeError(f"this write has more than the limit (max_samples) of {max_rows:,} {what}; send it in parts")


def parse_json(text: bytes | str) -> Any:
    try:
        return from_json(text)
    except ValueError as error:
        raise FormatError(f"this is not valid JSON: {error}", code="invalid_json") from None


def _document_or_lines(text: bytes) -> Any:
    try:
        return parse_json(text)
    except FormatError as error:
        if "trailing characters" not in error.detail:
            raise
    rows = []
    for number, line in enumerate(io.BytesIO(text if b"\n" in text else text.replace(b"\r", b"\n")), 1):
        try:
            if line.strip():
                rows.append(from_json(line.rstrip()))
            if rows and not isinstance(rows[-1], dict):
                break  # `read_samples` says what is wrong with it
        except ValueError as error:
            cause = str(error).replace("line 1 ", "")
            raise FormatError(f"line {number} is not valid JSON: {cause}", code="invalid_json") from None
    return rows


def read_samples(document: Any, max_rows: int) -> Write:
    """A write from parsed JSON, in any of its three shapes."""
    rows = document.get("y") if isinstance(document, dict) else document
    if isinstance(rows, list) and len(rows) > max_rows:
        raise _too_many(max_rows)
    if isinstance(document, dict):
        document = without_remarks(document)
        _check_fields(document.keys(), "")
        extras = {name: document[name] for name in document if name in EXTRA_AXES}
        return make_write(document["y"], document.get("t"), extras)
    if not isinstance(document, list):
        raise SampleError(f"send {_SHAPES}, not {quote(document)}")

    names: set[str] = set()
    for row, sample in enumerate(document):
        if not isinstance(sample, dict):
            raise SampleError(f'row {row} must be a sample such as {{"y": 20.1}}, not {quote(sample)}')
        if "y" not in sample or not names.issuperset(sample):
            _check_fields(sample.keys(), f"row {row}: ")
            names.update(sample)
    columns = {name: [sample.get(name) for sample in document] for name in names}
    return make_write(columns.pop("y", []), columns.pop("t", None), columns)


def _check_fields(names: Collection[str], where: str) -> None:
    if not _KNOWN.issuperset(names):
        unknown = next(name for name in names if name not in _KNOWN)
        hint = "" if "y" in names else " (?value= and ?time= name other fields to read)"
        raise SampleError(f"{where}{unknown_field(unknown, list(FIELDS))}{hint}")
    if "y" not in names:
        raise SampleError(f"{where}y is required; send null for a missing value")
