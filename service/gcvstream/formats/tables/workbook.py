"""Workbooks: xlsx, xlsb, xls and ods."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from pydantic_core import from_json

from gcvstream.errors import FormatError, TooLargeError, quote
from gcvstream.formats.tables.header import find_table
from gcvstream.formats.tables.numbers import cell_text
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, named_choice
from gcvstream.formats.tables.table import HEAD_ROWS, Row, Table, check_rows

_Sheet: TypeAlias = tuple[int, list[list[Any]]]  # the rows above it, and its own

# The parser may use this much memory, and this many bytes and seconds for each byte of the unpacked workbook.
_BASE_MEMORY = 256 << 20
_MEMORY_PER_BYTE = 30
_SPARE_BYTES = 8 << 20  # of its answer: two million empty cells
_BASE_SECONDS = 60
_SECONDS_PER_BYTE = 1e-6
# A longer name is no sheet's, and might not fit on a command line.
_LONGEST_NAME = 200


def workbook_table(data: bytes, size: int, options: ReadOptions, max_rows: int | None, notes: list[str]) -> Table:
    """The table on the sheet that the user chose, or on the only sheet that holds one. `size` is unpacked."""
    every = _parsed(data, size, options.sheet or "")
    names = [named_choice(list(every), options.sheet, "sheet", "workbook")] if options.sheet else list(every)
    sheets = {name: sheet for name in names if (sheet := every[name])}
    names = list(sheets)

    found: dict[str, tuple[Table, list[str]]] = {}
    failure = FormatError("the workbook has no sheet of cells")
    for position, (name, sheet) in enumerate(sheets.items()):
        check_rows(len(sheet[1]) - HEAD_ROWS, max_rows)
        remarks = [f"Sheet {quote(name)} was read."] if len(every) > 1 else []
        try:
            table = _sheet_table(sheet, options, remarks)
        except FormatError as error:
            failure = failure if position else error
            continue
        # A cover sheet has a date or a number too, but no column of them.
        if len(names) == 1 or len(table.columns[0].head) > 2:
            found[name] = table, remarks
        if len(found) > 1:
            choices = [*found, *names[position + 1 :]]
            raise AmbiguityError(f"the workbook has several sheets of data: {listing(choices)}", "sheet", choices)
    if not found:
        if len(names) > 1:
            raise AmbiguityError(f"no sheet stands out as the data: {listing(names)}", "sheet", names)
        raise failure
    ((table, remarks),) = found.values()
    notes += remarks
    return table


def _parsed(data: bytes, size: int, wanted: str) -> dict[str, _Sheet | None]:
    memory = _BASE_MEMORY + _MEMORY_PER_BYTE * size
    # -P, since this folder's modules would hide those of the standard library.
    program = [sys.executable, "-P", str(Path(__file__).with_name("sheets.py"))]
    try:
        done = subprocess.run(
            [*program, str(memory), json.dumps(wanted[:_LONGEST_NAME].lower())],
            input=data,
            capture_output=True,
            timeout=_BASE_SECONDS + _SECONDS_PER_BYTE * size,
        )
    except subprocess.TimeoutExpired:
        raise FormatError("the workbook takes too long to read; save the sheet as CSV") from None
    if done.returncode > 0 and b"MemoryError" not in done.stderr:
        raise FormatError(f"the workbook's parser failed: {quote(done.stderr.decode(errors='replace')[-120:], 130)}")
    is_huge = done.returncode or len(done.stdout) > _MEMORY_PER_BYTE * size + _SPARE_BYTES
    answer = {} if is_huge else from_json(done.stdout)
    if is_huge or "limit exceeded" in answer.get("fault", ""):
        raise TooLargeError(
            "the workbook needs far more memory than its size suggests, as a huge and nearly empty sheet does; "
            "delete the cells far from the table, or save it as CSV"
        )
    if "fault" in answer:
        raise FormatError(f"the workbook is damaged or has a password: {quote(answer['fault'], 120)}")
    return dict(answer["sheets"])


def _sheet_table(sheet: _Sheet, options: ReadOptions, notes: list[str]) -> Table:
    top, values = sheet
    decimal = options.decimal_mark

    def rows() -> Iterator[Row]:
        for number, row in enumerate(values, top + 1):
            yield number, [cell_text(value, decimal) for value in row]

    return find_table(rows, options, notes, unit="row")
