"""From the bytes of a file to its table, by what the content shows."""

from __future__ import annotations

from dataclasses import replace

from gcvstream.errors import FormatError
from gcvstream.formats.tables.archives import gunzip, unzip
from gcvstream.formats.tables.decoding import as_utf8
from gcvstream.formats.tables.dialect import delimited_table
from gcvstream.formats.tables.options import ReadOptions
from gcvstream.formats.tables.parquet import parquet_table
from gcvstream.formats.tables.records import as_json, json_table
from gcvstream.formats.tables.table import Table
from gcvstream.formats.tables.tracks import OPENS_XML, track_table
from gcvstream.formats.tables.workbook import workbook_table

_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def open_table(
    data: bytes, options: ReadOptions, max_bytes: int | None, max_rows: int | None, notes: list[str]
) -> Table:
    """The table in a file of any known format. `max_bytes` bounds what an archive expands to."""
    data = gunzip(data, max_bytes)
    for _ in range(2):  # a zip file may hold a workbook, which is one too
        if not data.startswith(_ZIP):
            break
        content = unzip(data, options.sheet, max_bytes, notes)
        if isinstance(content, int):
            return workbook_table(data, content, options, max_rows, notes)
        data = content
    if data.startswith(_ZIP):
        raise FormatError("the zip file holds zip files within zip files; unpack it first")
    if data.startswith(_OLD_WORKBOOK):
        return workbook_table(data, len(data), options, max_rows, notes)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
        return parquet_table(data, options, max_bytes, max_rows)

    data = as_utf8(data, options.encoding, notes)
    if OPENS_XML.match(data):
        return track_table(data, options, max_rows)
    if document := as_json(data):
        return json_table(document, options, max_rows, notes)
    table = delimited_table(data, options, max_rows, notes)
    return table if data.endswith(b"\n") else replace(table, open_line=data.count(b"\n") + 1)
