"""Finding where the data starts, and which of the rows above it names the columns."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile, groupby, islice, pairwise, takewhile, zip_longest

from gcvstream.errors import FormatError
from gcvstream.formats.tables.columns import TYPED, column_kind, describe, kind_of
from gcvstream.formats.tables.headings import Layout, Line, column_spans, headings, labels_as_names, opens_with_time
from gcvstream.formats.tables.names import is_time_name, is_unit
from gcvstream.formats.tables.options import ReadOptions, counted, setting
from gcvstream.formats.tables.table import (
    HEAD_CELLS,
    HEAD_ROWS,
    Row,
    Table,
    check_columns,
    is_comment,
    is_filler,
    is_summary,
)

# The last rows of the head show what data looks like. A few dozen outvote a footer.
_MODEL_ROWS = 60
# Names, units and the like take six rows in the most elaborate files of motion capture.
_MOST_HEADER_ROWS = 6
# Details, such as a rate or a zone, are short, and the longest header has far fewer than this.
_LONGEST_DETAIL = 1000
_MOST_DETAILS = 2000
# As "about 5.2" or "<0.1". A name may end in a whole number, as "sensor 2" does.
_SPOILT_NUMBER = re.compile(r"[<>~].*|\D*+\d++[.,]\d++\D*+")
_KEY_AND_WORD = re.compile(r"[^\d,;:=]++[,;:=]\D++")


def find_table(
    rows: Callable[[], Iterator[Row]],
    options: ReadOptions,
    notes: list[str],
    *,
    unit: str = "line",
    separator: str | None = None,
    texts: Sequence[str] = (),
) -> Table:
    """The table within rows that may start with titles, comments, names and units.

    Where spaces part the cells, `texts` are the first lines as written.
    """
    head = _head(rows(), options, texts)
    if not head:
        raise FormatError("the file is empty")
    layout = _layout([line for line in head if line.number > (options.header or 0)], separator)
    if not layout:
        raise FormatError(f"no {unit} holds numbers or dates, so there are no rows of data to read")

    start = _first_data_line(head, layout, options.header)
    above = head[:start]
    if options.header is None:
        header = _header_line(above, layout, options)
    else:
        header = next((line for line in above if line.number == options.header), None)
        if options.header and header is None:
            raise FormatError(f"{unit} {options.header} is empty; correct {setting('header', 'LINE')}")

    body = [line for line in head[start:] if not line.comment]
    # Totals and a legend would pass for the columns' own cells.
    sure = (k for k in reversed(range(len(body))) if _is_clean(body[k], layout) and not is_summary(body[k].cells))
    end = next(sure, len(body))
    data = [line.cells for line in body[: end + 1]]
    below: list[Line] = []
    if header:
        below = [each for each in above if each.number > header.number and (header.comment or not each.comment)]
        upper = [each for each in above if header.number - _MOST_HEADER_ROWS < each.number < header.number]
        upper = [each for k, each in enumerate(upper) if header.number - each.number == len(upper) - k]
        names, units, groups = headings(header, upper, below, layout)
    else:
        names, units, groups = labels_as_names(data, layout), [], []
    _note_layout(header, below, head[start].number, unit, notes)

    # An empty cell in a single column is a sample, even straight below the header.
    first = above[-1].number + 1 if above and len(layout.kinds) == 1 else head[start].number
    return Table(
        describe(names, data, options.markers, units, groups),
        lambda: dropwhile(lambda row: row[0] < first, rows()),
        unit,
        separator,
        [line.cells for line in [header, *below] if line],
        _details(takewhile(lambda row: row[0] < first, rows()), separator),
        header.number if header else 0,
    )


def _head(rows: Iterator[Row], options: ReadOptions, texts: Sequence[str]) -> list[Line]:
    head: list[Line] = []
    size, header, markers = 0, options.header or 0, options.markers
    filled = (row for row in rows if row[0] >= header and not is_filler(row[1]))
    for number, row in islice(_without_long_comments(filled, header), HEAD_ROWS):
        check_columns(len(row))
        cells = [cell.strip() for cell in row]
        text = texts[number - 1] if number <= len(texts) else ""
        line = Line(number, cells, [kind_of(cell, markers) for cell in cells], is_comment(cells), text)
        # Below a header that the user names, words after a gap begin another table, or a legend.
        follows_gap = len(head) > 2 and head[-1].is_typed and head[-2].is_typed and number > head[-1].number + 1
        if header and follows_gap and not line.comment and set(line.kinds) - {"empty"} == {"text"}:
            break
        head.append(line)
        if (size := size + len(cells)) > HEAD_CELLS and len(head) > _MODEL_ROWS // 3:
            break
    return head


def _without_long_comments(rows: Iterator[Row], header: int) -> Iterator[Row]:
    """Of a block of comments only the last lines with words can be a header, unless the user names another."""
    for comments, block in groupby(rows, key=lambda row: row[0] != header and is_comment(row[1])):
        if comments:
            yield from deque((row for row in block if any(map(str.isalnum, "".join(row[1])))), maxlen=3)
        else:
            yield from block


def _details(rows: Iterator[Row], separator: str | None) -> list[str]:
    """Each line above the data, and each cell with the one below it, since details come in rows or in columns."""
    lines = [[" ".join(cell.split()) for cell in row[:_MODEL_ROWS]] for _, row in deque(rows, maxlen=HEAD_ROWS)]
    along = [(" " if separator == " " else "\t").join(filter(None, cells)) for cells in lines]
    pairs = (zip(upper, lower, strict=False) for upper, lower in pairwise(lines) if separator != " ")
    down = [f"{key}\t{value}" for pair in pairs for key, value in pair if key[:1].isalpha() and value]
    return [text[:_LONGEST_DETAIL] for text in (along + down)[:_MOST_DETAILS]]


def _layout(head: list[Line], separator: str | None) -> Layout | None:
    typed = [line for line in head if line.is_typed][-_MODEL_ROWS:]
    if not typed:
        return None
    # In a short file the details above the table may outnumber its rows, but they hold fewer numbers.
    weights: Counter[int] = Counter()
    for line in reversed(typed):
        weights[len(line.cells)] += sum(kind in TYPED for kind in line.kinds) ** 2
    width = weights.most_common(1)[0][0]
    usual = [line for line in typed if len(line.cells) == width]
    usual = usual[len(usual) // 3 :]
    return Layout(
        [column_kind(line.kinds[k] for line in usual) for k in range(width)],
        [k for k in range(width) if all(line.kinds[k] in TYPED for line in usual)],
        separator,
        column_spans(usual) if separator == " " else [],
    )


def _agreement(line: Line, layout: Layout) -> tuple[int, int]:
    """How many of the line's cells are like the numbers and dates below them, and how many are not."""
    kinds = [kind for kind, usual in zip(line.kinds, layout.kinds, strict=False) if usual in TYPED]
    return sum(kind in TYPED for kind in kinds), kinds.count("text")


def _is_clean(line: Line, layout: Layout) -> bool:
    alike, unlike = _agreement(line, layout)
    dated = "date" not in layout.kinds or "date" in line.kinds
    return alike > 0 and not unlike and dated and len(line.cells) > max(layout.typed) // 2


def _first_data_line(head: list[Line], layout: Layout, header: int | None) -> int:
    """An index into `head`. A faulty first row counts as data, so that it is reported and not dropped."""
    if header == 0:
        return 0
    model, typed = layout.kinds, layout.typed

    def is_whole(line: Line) -> bool:
        beyond = zip_longest(line.cells, model[: len(line.cells)], fillvalue="empty")
        filled = all(k < len(line.cells) and line.cells[k] for k in layout.filled)
        return _is_clean(line, layout) and filled and not any(cell for cell, kind in beyond if kind == "empty")

    lines = [k for k, line in enumerate(head) if not line.comment and line.number > (header or 0)]
    # Numbers above the names, such as a rate or the markers' ids, are details unless they fill a row as data does.
    whole = next((k for k in lines if is_whole(head[k])), 0)
    naming = [k for k in lines if k < whole and _agreement(head[k], layout)[1] > max(1, len(typed) / 2)]
    later = [k for k in lines if not naming or k > naming[-1]]
    start = next((k for k in later if _is_clean(head[k], layout)), next(k for k in lines if head[k].is_typed))
    # Above it, rows that are partly data are data too, if there is a header above them or no gap below.
    earlier = [k for k in lines if k < start]
    while earlier and _could_be_data(head[earlier[-1]], layout):
        line, only = head[earlier[-1]], len(earlier) == 1
        if only and not header and _is_detail(line, head[start]):
            break
        start = earlier.pop()
    if len(model) == 1 and not header:
        # With one column, nothing tells a faulty cell from a name, except that a name stands above it.
        while len(earlier) > 1 and head[earlier[-2]].number + 1 == head[earlier[-1]].number:
            cell, over = head[earlier[-1]].cells[0], head[earlier[-2]].cells[0]
            if is_unit(cell) or _KEY_AND_WORD.fullmatch(cell) or any(map(str.isdigit, over)):
                break
            start = earlier.pop()
    return start


def _could_be_data(line: Line, layout: Layout) -> bool:
    if all(kind == "empty" for kind in line.kinds):
        return True
    model = layout.kinds
    alike, unlike = _agreement(line, layout)
    if not unlike and not alike:  # a label beside missing values, unless it is a title
        return len(line.cells) == len(model) and any(line.cells[1:])
    if not alike and "text" in model and len(line.cells) == len(model) and not any(map(is_time_name, line.cells)):
        cells = [cell for cell, usual in zip(line.cells, model, strict=True) if usual in TYPED]
        return all(_SPOILT_NUMBER.fullmatch(cell) and not is_unit(cell) for cell in cells)
    return alike > 0 and not any(map(is_time_name, line.cells))


def _is_detail(line: Line, data: Line) -> bool:
    """Whether the line is like "Serial: 1234" above a table without a header."""
    return line.cells[0].endswith(":") or line.number + 1 < data.number or len(line.cells) < len(data.cells)


def _header_line(above: list[Line], layout: Layout, options: ReadOptions) -> Line | None:
    typed, width = layout.typed, len(layout.kinds)
    asked = [name.lower() for name in (options.time, options.value, options.input) if name]
    below = dict(zip((line.number for line in above), above[1:], strict=False))
    details = {line.number for line in above if line.is_typed}

    def merit(line: Line) -> tuple[float, ...] | None:
        names = layout.names(line)
        named = [names[k] for k in typed if k < len(names) and names[k]]
        unnamed_index = len(names) == width and not names[0] and all(names[1:])
        if not named or (len(named) <= len(typed) / 2 and not unnamed_index and names != layout.by_place(line)):
            return None
        remark = line.comment and (line.cells[0] != "#" or layout.separator == " ")
        if len(names) != width and (remark or layout.separator == " "):
            return None
        if len(names) <= max(typed) and {line.number - 1, line.number} & details and not opens_with_time(names):
            return None  # one more detail, such as a list of markers
        under = below.get(line.number)
        over_units = under is not None and len(layout.names(under)) == width and layout.is_units(under)
        if line.comment and under and under.comment and not over_units:
            return None
        # Channels may go by number, but then their units stand below.
        numbered = over_units and named[1:] == [str(k) for k in typed[1:]] and len(named) > 1
        is_names = not layout.is_units(line)
        return (
            not remark,
            sum(any(name.lower().startswith(each) for name in named) for each in asked if not each.isdigit()),
            numbered or not line.is_typed,
            numbered or is_names,
            line.number >= max(details, default=0),
            is_names and len(named) == len(typed) and opens_with_time(names),
            len(set(named)),
            any(map(is_time_name, named)),
            line.number,
        )

    # Only the block of rows nearest the data is in question, unless it holds nothing but comments.
    block: list[Line] = []
    for line in reversed(above):
        after_gap = bool(block) and line.number + 1 < block[-1].number
        if after_gap and any(merit(each) and not each.comment and not layout.is_units(each) for each in block):
            break
        block.append(line)
        if len(block) == _MOST_HEADER_ROWS:
            break
    ranked = [(score, line) for line in block if (score := merit(line))]
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _note_layout(header: Line | None, below: list[Line], start: int, unit: str, notes: list[str]) -> None:
    if header is None:
        notes.append(f"There is no header, so columns go by number; the data starts on {unit} {start}.")
    elif header.number > 1 or below:
        units = f", and {counted(len(below), unit)} below it taken as units" if below else ""
        notes.append(f"The header is on {unit} {header.number}{units}.")
