"""From the bytes of a file to its table, by what the content shows."""

from __future__ import annotations

from gcvstream.formats.tables.decoding import as_utf8, gunzip
from gcvstream.formats.tables.dialect import delimited_table
from gcvstream.formats.tables.options import ReadOptions
from gcvstream.formats.tables.records import as_json, json_table
from gcvstream.formats.tables.table import Table
from gcvstream.formats.tables.workbook import workbook_table


def open_table(
    data: bytes, options: ReadOptions, max_bytes: int | None, max_rows: int | None, notes: list[str]
) -> Table:
    """The table in a file of any known format. `max_bytes` bounds what an archive expands to."""
    data, markers = gunzip(data, max_bytes), options.markers
    if data.startswith(b"PK\x03\x04"):
        return workbook_table(data, options, markers, max_bytes, max_rows, notes)
    data = as_utf8(data, options.encoding, notes)
    if document := as_json(data):
        return json_table(document, options, markers, max_rows, notes)
    return delimited_table(data, options, markers, max_rows, notes)
