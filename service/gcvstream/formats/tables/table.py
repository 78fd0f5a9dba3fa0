"""What every kind of file becomes: named columns over numbered rows of text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from gcvstream.errors import FormatError, TooLargeError
from gcvstream.formats.tables.columns import Column

Row: TypeAlias = tuple[int, list[str]]  # the line it starts on, and its cells

# How much of a file is looked at to find its layout: past any preamble, yet quick for the widest table.
HEAD_ROWS = 1000
HEAD_CELLS = 60_000
# Room for an export of A and Q at the largest number of states.
MOST_COLUMNS = 10_000

# "#N/A", "#DIV/0!" and "#12" are cells, not comments.
_COMMENT = re.compile(r"#(?!N/A|NV$|[A-Z/0]+[!?]|\d+$)|//|%|```|~~~")
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|gesamt|average|avg|mean|min(?:imum)?|max(?:imum)?|count):?",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+:*| ]*")


@dataclass(slots=True)
class Table:
    """The rows are not kept: `rows` reads them afresh, so memory goes only to the columns that are used."""

    columns: list[Column]
    rows: Callable[[], Iterator[Row]]
    unit: str = "line"
    separator: str | None = None
    headings: list[list[str]] = field(default_factory=list)  # skipped where they come again
    details: list[str] = field(default_factory=list)  # what the file says around its rows, as "rate\t100"
    header_line: int = 0
    open_line: int = 0  # the last line, if it has no line ending
    is_cut: bool = False  # whether a last line was left out of `rows` for being cut short
    has_remarks: bool = True  # whether comments, totals and a legend may stand among the rows
    is_sparse: bool = False  # whether an empty cell is no sample, since each row speaks of some columns only


def is_comment(cells: list[str]) -> bool:
    """Whether the row starts with a comment mark."""
    first = cells[0].strip() if cells else ""
    # A spreadsheet fills a cell with # where its number does not fit.
    overflowed = first.startswith("###") and not first.strip("#") and any(cells[1:])
    return bool(_COMMENT.match(first)) and not overflowed


def is_filler(cells: list[str]) -> bool:
    """Whether the row is empty, or a line drawn with dashes."""
    joined = "".join(cells).strip()
    return not joined or (bool(_RULE.fullmatch(joined)) and max(len(cell.strip()) for cell in cells) > 2)


def is_summary(cells: list[str]) -> bool:
    """Whether the row opens with a word such as "Total"."""
    return bool(_SUMMARY.fullmatch(next(filter(None, cells), "").strip()))


def check_rows(count: int, max_rows: int | None) -> None:
    """Refuse a table that is longer than the limit."""
    if max_rows is not None and count > max_rows:
        raise TooLargeError(f"the table has more than the limit of {max_rows:,} rows; send it in parts")


def check_columns(count: int) -> None:
    """Refuse a table too wide to be a series."""
    if count > MOST_COLUMNS:
        raise FormatError(f"the table has over {MOST_COLUMNS:,} columns; put each sample on a row of its own")
