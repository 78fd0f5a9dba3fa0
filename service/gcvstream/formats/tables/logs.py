"""What a program prints line by line: values with labels, and a time stamp that a terminal puts in front."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gcvstream.formats.tables.columns import TYPED, describe, kind_of
from gcvstream.formats.tables.header import find_table
from gcvstream.formats.tables.names import is_unit
from gcvstream.formats.tables.options import Doubt, ReadOptions, counted
from gcvstream.formats.tables.table import HEAD_CELLS, HEAD_ROWS, Row, Table, check_columns, is_comment

_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,:]\d++)?(?:Z|[-+]\d\d:?\d\d| [AP]M)?"
_MOMENT = rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[T ])?{_CLOCK}"
_STAMP = re.compile(rf"\[? *+({_MOMENT}|\d++(?:\.\d++)?)(\]:?\s*+|\s*+(?:-?>|[,;|]|:\s|-\s)\s*+|\s++|$)")
_NUMBER = r"[-+]?(?:\d++(?:\.\d++)?|\.\d++)(?:[eE][-+]?\d++)?"
_VALUE = re.compile(rf"""["']?[:=] *+["']?({_MOMENT}|{_NUMBER}|[^\s,;|:="']++(?! *+[:=]))["']?""")
_BREAK = re.compile(r"[,;|\t]|  ")
_LABEL = re.compile(r"[^\W\d_][\w ()\[\]/°%.-]{0,60}")
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 60
_LONGEST_LINE = 4000
_NO_DATA = ["#"]  # skipped as a comment


def log_table(data: bytes, options: ReadOptions, notes: list[str]) -> Table | None:
    """The table in a log, if the text is one and no plain table."""
    first = [line[:_LONGEST_LINE] for _, line in islice(_lines(data), HEAD_ROWS) if line and not is_comment([line])]
    sample = first[-_SAMPLE_LINES:]
    if not sample or any(_is_header(line, sample) for line in first[:_SAMPLE_LINES]):
        return None
    labelled = [_labelled(line) for line in sample]
    numbered = [pairs for _, pairs in labelled if any(cell.lstrip("-+.")[:1].isdigit() for cell in pairs.values())]
    with_digits = sum(any(map(str.isdigit, line)) for line in sample)
    repeated = max(Counter(label for pairs in numbered for label in pairs).values(), default=0)
    if len(numbered) > 0.75 * with_digits and repeated > 1:
        before, _, last = data.rpartition(b"\n")
        whole, part = (list(_labelled(line.decode().strip())[1]) for line in (before.rpartition(b"\n")[2], last))
        is_cut = 0 < len(part) < len(whole) and part == whole[: len(part)]
        return replace(_labelled_table(before if is_cut else data, options, notes), is_cut=is_cut)
    separator = _inner_separator(sample, options)
    if separator is None:
        return None
    return find_table(lambda: _stamped_rows(data, separator, options.markers), options, notes, separator=separator)


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    return enumerate((line.replace("\u00a0", " ").strip() for line in lines), 1)


def _is_header(line: str, sample: list[str]) -> bool:
    """Whether the line names the cells of the others."""
    usual = sample[len(sample) // 2]
    alike = all(line.count(mark) == usual.count(mark) for mark in _SEPARATORS)
    alike = alike and all(re.split(r"[\t;|,]", line))
    return alike and any(mark in line for mark in _SEPARATORS) and line[:1].isalpha() and not _VALUE.search(line)


def _labelled(line: str) -> tuple[str, dict[str, str]]:
    """The line's stamp, and its values by label. There are none if a number stands in it without a label."""
    stamp = _STAMP.match(line)
    *texts, tail = _VALUE.split(line[stamp.end() if stamp else 0 : _LONGEST_LINE])
    pairs: dict[str, str] = {}
    label = ""
    for before, value in (*zip(texts[::2], texts[1::2], strict=True), (tail + ",", "")):
        # Between two values stand the unit of the one and the label of the next.
        pieces = _BREAK.split(before)
        if label and len(pieces) == 1:
            unit, _, rest = before.strip().partition(" ")
            pieces = [unit, rest] if rest and (is_unit(unit) or before[0] != " ") else ["", before]
        if any(kind_of(piece.strip(), frozenset()) in TYPED for piece in pieces[:-1]):
            return "", {}
        if label and (unit := pieces[0].strip().partition(" ")[0]) and is_unit(unit):
            pairs[label] += " " + unit
        if value:
            label = pieces[-1].strip(" >{\"'")
            if not _LABEL.fullmatch(label):
                return "", {}
            label = f"{label} {len(pairs) + 1}" if label in pairs else label
            pairs[label] = value
    return stamp[1] if stamp else "", pairs


def _labelled_table(data: bytes, options: ReadOptions, notes: list[str]) -> Table:
    """A column for each label. A line with a stamp is a row; others make one until a label comes again."""
    counts: Counter[str] = Counter()
    stamps = 0
    unread: list[int] = []
    for number, line in _lines(data):
        stamp, pairs = _labelled(line)
        if counts and not pairs and not is_comment([line]) and any(map(str.isdigit, _STAMP.sub("", line, 1))):
            unread.append(number)
        counts.update(pairs.keys())
        stamps += bool(stamp and pairs)
        check_columns(len(counts))
    # A label that comes once is a greeting, or the rest of a line that the log began in.
    labels = [label for label, count in counts.items() if count > 1]
    by_case = {label.lower(): label for label in labels}
    usual = {label: label if count > 1 else by_case.get(label.lower(), "") for label, count in counts.items()}
    if unread:
        notes.append(
            Doubt(f"From line {unread[0]}, {counted(len(unread), 'line')} with numbers but no labels were skipped.")
        )
    stamped = 2 * stamps > max(counts.values())

    def rows() -> Iterator[Row]:
        start, record = 0, dict[str, str]()
        for number, line in _lines(data):
            stamp, pairs = _labelled(line)
            pairs = {usual[label]: value for label, value in pairs.items() if usual[label]}
            if not pairs or is_comment([line]) or (stamped and not stamp):
                yield number, _NO_DATA if line else []
            elif stamped:
                yield number, [stamp, *(pairs.get(label, "") for label in labels)]
            else:
                if not record.keys().isdisjoint(pairs):
                    yield start, [record.pop(label, "") for label in labels]
                start = start if record else number
                record |= pairs
        if record:
            yield start, [record.get(label, "") for label in labels]

    filled = (row for _, row in rows() if row and row is not _NO_DATA)
    head = list(islice(filled, min(HEAD_ROWS, HEAD_CELLS // (len(labels) + 1))))
    notes.append("The columns are named by the labels in the lines.")
    columns = describe([""] * stamped + labels, head, options.markers)
    return Table(columns, rows, separator=",", is_sparse=stamped)


def _inner_separator(sample: list[str], options: ReadOptions) -> str | None:
    """What parts the values, if something else parts them from a stamp in front."""
    stamps = [(stamp, line) for line in sample if (stamp := _STAMP.match(line))]
    if len(stamps) <= len(sample) / 2:
        return None
    stamp, line = stamps[len(stamps) // 2]
    joint, rest = stamp[2].strip(" "), line[stamp.end() :]
    marks = [mark for mark in _SEPARATORS if mark in rest and mark != options.decimal_mark]
    separator = marks[0] if marks else " "
    cells = _cells(rest, separator)
    if not cells or any(kind_of(cell, options.markers) == "text" for cell in cells) or separator in joint:
        return None
    if (joint.endswith(">") and marks) or (joint.startswith(("]", ":")) and line[0] == "["):
        return separator
    # Without a sign of a terminal, a lone comma is likelier to be a decimal mark.
    whole = sum(kind_of(each[match.end() :], options.markers) != "text" for match, each in stamps)
    # Nor is "1 000,5;2" a stamp before two values.
    is_apart = joint != "," and (joint or ":" in stamp[1] or not re.match(r"\d{3}\b", rest))
    parted = marks and is_apart and not any(" " in cell for cell in cells) and 2 * whole < len(stamps)
    return separator if parted or (joint == ":" and cells) else None


def _cells(text: str, separator: str) -> list[str]:
    return text.split() if separator == " " else [cell.strip() for cell in text.split(separator)]


def _stamped_rows(data: bytes, separator: str, markers: frozenset[str]) -> Iterator[Row]:
    started = False
    for number, line in _lines(data):
        if not (stamp := _STAMP.match(line)):
            yield number, re.split(r"\s*+[\t;|,]\s*+|\s++", line) if line and not started else [line]
            continue
        cells = _cells(line[stamp.end() :], separator)
        # An arrow is a column of its own, as it is where spaces part the values.
        arrow = [stamp[2].strip()] if ">" in stamp[2] else []
        if any(cell[:1].isdigit() or kind_of(cell, markers) != "text" for cell in cells if cell):
            started = True
            yield number, [stamp[1], *arrow, *cells]
        elif not started and len(cells) > 1 and separator != " ":
            yield number, ["time", *[""] * len(arrow), *cells]
        else:
            yield number, _NO_DATA
