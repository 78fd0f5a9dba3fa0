"""Which of a table's rows hold data, and where the table ends."""

from __future__ import annotations

import re
import sys
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gcvstream.errors import FormatError
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.columns import TYPED, Column, kind_of
from gcvstream.formats.tables.options import AmbiguityError, Doubt, ReadOptions, counted, setting
from gcvstream.formats.tables.table import Row, Table, check_rows, is_comment, is_filler, is_summary

_DECIMALS = re.compile(r"[-+]?\d*+[.,](\d++)")
_TOTALS, _LEGEND, _CUT = "summary", "below the table", "cut short at the end"
# A footer may give a few statistics under names of its own. More rows like that are data with a fault.
_MOST_STATISTICS = 5
# Fewer cells than this may share their length by chance.
_FEWEST_ALIKE = 5


class DataRows:
    """One pass over a table. Rows that hold no data are counted in `skipped`, by reason."""

    def __init__(self, table: Table, options: ReadOptions, notes: list[str]) -> None:
        self.skipped = Counter({_CUT: 1} if table.is_cut else {})
        self._table, self._notes = table, notes
        self._markers, self._header_given = options.markers, bool(options.header)
        self._typed = [c.number - 1 for c in table.columns if c.kind in TYPED and not c.has_units]
        self._needed = self._padded = 0

    def take(self, needed: list[Column], labels: list[Column], max_rows: int | None) -> dict[int, Cells]:
        """The cells of some columns, by number. A row may lack its `labels`, but none of the `needed`."""
        wanted = {column.number: column for column in (*needed, *labels)}
        self._needed, self._padded = max(column.number for column in needed), max(wanted)
        texts: dict[int, list[str]] = {number: [] for number in wanted}
        # Text repeats, so one copy of each is enough.
        plan = [(k - 1, texts[k].append, _label if c.kind == "text" else str.strip) for k, c in wanted.items()]
        lines = array("q")
        for line, row in self._rows():
            lines.append(line)
            for index, append, trim in plan:
                append(trim(row[index]))
        check_rows(len(lines), max_rows)
        numbers = np.array(lines, dtype=np.int64)
        return {k: Cells(column.label, texts[k], numbers, self._table.unit) for k, column in wanted.items()}

    def count(self) -> int:
        """The rows of data, readable or not, up to a fault that hides where they end."""
        count = 0
        with suppress(FormatError):
            for _, row in self._table.rows():
                count += not self._reason_to_skip(row)
        return count

    def _rows(self) -> Iterator[Row]:
        table, width = self._table, len(self._table.columns)
        held: list[tuple[int, list[str], str]] = []  # what may end the table, until it is clear that no data follows
        last = 0
        rows = table.rows()
        for line, row in rows:
            if held or len(row) != width or not row[0][:1].isdigit() or line == table.open_line:
                if reason := self._reason_to_skip(row):
                    self.skipped[reason] += 1
                    continue
                apart = bool(held) or line > last + 1
                if last and table.has_remarks and (ending := self._ending(line, row, apart)):
                    held.append((line, row, ending))
                    continue
                if held and held[0][0] > last + 1 and (header := self._next_header(held)):
                    self._leave_next_table(header, len(held) + 1, rows)
                    return
                yield from ((at, self._fitted(at, each)) for at, each, _ in held)
                held.clear()
                row = self._fitted(line, row)
            last = line
            yield line, row

        endings = Counter(ending for _, _, ending in held)
        statistics = sum(
            ending == _LEGEND and len(row) == width and self._count_typed(row) > 0 for _, row, ending in held
        )
        if endings[_CUT] > 1 or statistics > _MOST_STATISTICS:
            yield from ((at, self._fitted(at, each)) for at, each, _ in held)
        else:
            self.skipped += endings

    def _reason_to_skip(self, row: list[str]) -> str | None:
        table = self._table
        if row == [""] and len(table.columns) == 1 and table.separator in (None, ""):
            return None  # the one cell of a single column, left empty
        if is_filler(row):
            return "empty"
        if table.has_remarks and is_comment(row):
            return "comment"
        if table.headings and [cell.strip(" \t\ufeff") for cell in row] in table.headings:
            return "repeated header"
        return None

    def _count_typed(self, row: list[str]) -> int:
        return sum(kind_of(row[k].strip(), self._markers) in TYPED for k in self._typed if k < len(row))

    def _ending(self, line: int, row: list[str], apart: bool) -> str | None:
        """What the row is if the table ends with it; None if it can only be data."""
        if is_summary(row):
            return _TOTALS
        first = self._typed[0] if self._typed else 0
        kind = kind_of(row[first].strip(), self._markers) if first < len(row) else "text"
        if self._typed and kind not in TYPED:
            # With a single column of numbers, nothing but its place tells a legend from a faulty cell.
            stands_out = len(self._typed) > 1 or len(row) != len(self._table.columns)
            wordy = any(kind_of(cell.strip(), self._markers) == "text" for cell in row[first:] or row)
            if wordy and ((apart and kind == "text") or (stands_out and not self._count_typed(row))):
                return _LEGEND
        return _CUT if self._is_cut(line, row) else None

    def _is_cut(self, line: int, row: list[str]) -> bool:
        """Whether the row stops before a cell that is needed, or seems to stop inside one."""
        columns = self._table.columns
        if self._lacks_cells(row):
            return True
        if len(row) != self._needed or row[-1].strip().lower() in self._markers:
            return False
        is_open = line == self._table.open_line
        if len(row) == len(columns):
            return is_open and _is_shortened(row[-1].strip(), columns[-1])
        is_short = columns[len(row)].kind in TYPED and all(columns[len(row)].head[:-1])
        return is_short and (is_open or _is_shortened(row[-1].strip(), columns[len(row) - 1]))

    def _lacks_cells(self, row: list[str]) -> bool:
        # Where spaces part the cells, any that is absent shifts the rest.
        return len(row) < (len(self._table.columns) if self._table.separator == " " else self._needed)

    def _next_header(self, held: list[tuple[int, list[str], str]]) -> int | None:
        """The line that names the columns of another table, if one of these does."""
        names = {line: {cell.strip() for cell in row} - {""} for line, row, _ in held if not self._count_typed(row)}
        line = max(names, key=lambda line: (len(names[line]), line), default=None)
        return line if line and len(names[line]) > 1 and self._table.separator != " " else None

    def _leave_next_table(self, header: int, seen: int, rest: Iterator[Row]) -> None:
        table = self._table
        cause = f"another table has its header on {table.unit} {header}"
        if not self._header_given:
            choices = [str(line) for line in (table.header_line, header) if line]
            raise AmbiguityError(f"the file holds several tables: {cause}", "header", choices)
        self.skipped["in other tables"] += seen + sum(not is_filler(row) for _, row in rest)
        self._notes.append(Doubt(f"Only one table was read; {cause}."))

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self._table.columns)
        if self._lacks_cells(row):
            advice = "is it cut short, or not part of the table?"
        elif "".join(row[width:]).strip():
            advice = (
                "a cell that holds the separator, such as a decimal comma, must stand in quotes; "
                f"if the separator is another, give it with {setting('delimiter', 'semicolon')}"
            )
        else:
            return row + [""] * (self._padded - len(row))
        found = f"{self._table.unit} {line} has {counted(len(row), 'cell')}"
        raise FormatError(f"{found} where the table has {width}: {advice}")


def _is_shortened(cell: str, column: Column) -> bool:
    """Whether the cell is shorter than a column of a fixed form allows: 19.8 below 20.10 and 19.95."""

    def size(text: str) -> int:
        if column.kind != "number":
            return len(text)
        return len(match[1]) if (match := _DECIMALS.fullmatch(text)) else 0

    above = list(filter(None, column.head[:-1]))
    sizes = set(map(size, above))
    # Only a zero at the end shows that zeros are not left out.
    fixed = len(above) >= _FEWEST_ALIKE and len(sizes) == 1 and any(text.endswith("0") for text in above)
    return column.kind in TYPED and fixed and size(cell) < sizes.pop() and "e" not in cell.lower()


def _label(text: str) -> str:
    return sys.intern(text.strip())
