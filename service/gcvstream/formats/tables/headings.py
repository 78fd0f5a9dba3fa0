"""The names of columns from a header of one line or several."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from gcvstream.formats.tables.columns import TYPED, Kind
from gcvstream.formats.tables.names import hints_at_time, is_frame_name, is_time_name, is_unit

Span: TypeAlias = tuple[int, int]

_BRACKETED_WORD = re.compile(r"[(\[].*")
_COMMENT_MARK = re.compile(r"^\s*+[#%/]+")
_NUMBERED_AXIS = re.compile(r"[XYZ]\d+")
# A heading may stick out of its column, but a word further off than this belongs to none.
_MOST_SPACES_OFF = 4


@dataclass(frozen=True, slots=True)
class Line:
    """A row near the top of a file. `text` is the line itself where spaces part the cells."""

    number: int
    cells: list[str]
    kinds: list[Kind]
    comment: bool
    text: str = ""

    @property
    def is_typed(self) -> bool:
        return not self.comment and any(kind in TYPED for kind in self.kinds)


@dataclass(frozen=True, slots=True)
class Layout:
    """A usual row of data: the kind of each cell and, if spaces line the cells up, where each stands."""

    kinds: list[Kind]
    filled: list[int]  # the columns that always hold a number or a date
    separator: str | None
    spans: list[Span]

    @property
    def typed(self) -> list[int]:
        return [k for k, kind in enumerate(self.kinds) if kind in TYPED]

    def names(self, line: Line) -> list[str]:
        """The line's cells as names, lined up with the columns of data where they plainly are not."""
        names, width = list(line.cells), len(self.kinds)
        if line.comment and (names[0] != "#" or self.separator == " "):
            names[0] = names[0].lstrip("#%/ ")
            if not names[0] and (len(names) > width or self.separator == " "):
                del names[0]
        if self.separator == "\t" and len(names) > width == sum(map(bool, names)):
            return [name for name in names if name]  # lined up by eye, with extra tabs
        if self.separator != " ":
            return names

        words, names = names, []
        for word in words:
            if names and len(words) > width and _BRACKETED_WORD.fullmatch(word):
                names[-1] += " " + word
            else:
                names.append(word.rstrip(","))
        if len(names) == width - 1 and "date" in self.kinds and "clock" in self.kinds:
            names.insert(self.kinds.index("clock"), "")  # one name for a date and its time of day
            return names
        phrases = re.split(r"\s{2,}|\t", _COMMENT_MARK.sub("", line.text).strip())
        if len(names) != width == len(phrases):
            return phrases
        placed = self.by_place(line)
        if placed and (len(names) != width or not placed[0]):
            return placed
        # R writes no name over its row labels.
        return ["", *names] if len(names) == width - 1 and not line.comment else names

    def by_place(self, line: Line) -> list[str] | None:
        """Each column's words, if the line is padded so that they stand above it."""
        text = _COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), line.text)
        if not self.spans or "  " not in text.strip():
            return None
        placed: list[list[str]] = [[] for _ in self.spans]
        k = 0
        for word in re.finditer(r"\S+", text):

            def overlap(span: Span, word: re.Match[str] = word) -> int:
                return min(span[1], word.end()) - max(span[0], word.start())

            while k + 1 < len(self.spans) and overlap(self.spans[k + 1]) >= overlap(self.spans[k]):
                k += 1
            if overlap(self.spans[k]) < -_MOST_SPACES_OFF:
                return None
            placed[k].append(word[0].rstrip(","))
        return [" ".join(words) for words in placed]

    def is_units(self, line: Line) -> bool:
        names = self.names(line)
        named = [names[k] for k in self.typed if k < len(names) and names[k]]
        # Beside "time", v and h are names.
        shortest = 2 if any(is_time_name(name) and not is_unit(name) for name in named) else 1
        return 2 * sum(len(name) >= shortest and is_unit(name) for name in named) >= len(named)


def column_spans(rows: list[Line]) -> list[Span]:
    """Where each column stands in rows of one width; empty unless no column ever reaches into another."""
    rows = [row for row in rows if row.text]
    words = [[word.span() for word in re.finditer(r"\S+", row.text)] for row in rows]
    if any(len(each) != len(row.cells) or "\t" in row.text for each, row in zip(words, rows, strict=True)):
        return []
    spans = [(min(start for start, _ in each), max(end for _, end in each)) for each in zip(*words, strict=True)]
    return spans if all(left[1] < right[0] for left, right in pairwise(spans)) else []


def headings(header: Line, above: list[Line], below: list[Line], layout: Layout) -> tuple[list[str], ...]:
    """Each column's name, what stands below that, and what stands above it.

    Where the header's own names are missing or come twice, as X, Y and Z do for each marker, the lines around it
    complete them.
    """
    names = layout.names(header)
    if layout.by_place(header) == names != header.cells[-len(names) :]:
        for line in reversed(above):
            if not (placed := layout.by_place(line)):
                break
            names = [f"{upper} {lower}".strip() for upper, lower in zip(placed, names, strict=True)]
        above = []
    above = [line for line in above if not line.is_typed and line.comment == header.comment and any(line.cells[1:])]
    lines = [*above, header, *below]
    rows = [names if line is header else layout.names(line) for line in lines]
    width = max(len(names), len(layout.kinds) if any(len(row) >= len(layout.kinds) for row in rows) else 0)
    rows = [(row + [""] * width)[:width] for row in rows]
    own = len(above)
    naming = [k for k, line in enumerate(lines) if k == own or not (line.is_typed or layout.is_units(line))]
    # A name over several columns is written once, above the first.
    spread = [_spread(row) if k < naming[-1] else row for k, row in enumerate(rows)]

    names = list(rows[own])
    for k in range(min(2, width)):
        others = (rows[each][k] for each in naming if each > own or not names[k])
        names[k] = names[k] if _orders_rows(names[k]) else next(filter(_orders_rows, others), names[k])
    counts = Counter(names)
    unsettled = {k for k in layout.typed if k < width and (counts[names[k]] > 1 if names[k] else k > 0)}
    if unsettled:
        chosen = _telling_rows(spread, naming, own, sorted(unsettled))
        groups = {spread[own][k] for k in unsettled}
        for k in range(width):
            if k in unsettled or (names[k] in groups and names[k]):
                names[k] = " ".join(filter(None, (spread[each][k] for each in chosen)))
    if own:
        # In a TRC file, X1 and X2 differ, but only the line above says which marker each belongs to.
        markers = zip(spread[own - 1], names, strict=True)
        names = [f"{marker} {name}".strip() if _NUMBERED_AXIS.fullmatch(name) else name for marker, name in markers]

    def joined(some: list[list[str]]) -> list[str]:
        return [" ".join(filter(None, (row[k] for row in some))) for k in range(width)]

    return names, joined(rows[own + 1 :]), joined(spread[:own])


def labels_as_names(rows: list[list[str]], layout: Layout) -> list[str]:
    """Without a header, a word that every row repeats before a number names it, as in "temp 21.5"."""
    names = [""] * len(layout.kinds)
    for k in layout.typed:
        labels = {row[k - 1] for row in rows if k and len(row) == len(names)}
        if len(labels) == 1 and len(rows) > 1 and layout.kinds[k - 1] == "text" and layout.kinds[k] == "number":
            label = labels.pop()
            names[k] = label.rstrip(":=") if label[:1].isalpha() and not is_unit(label) else ""
    return names


def opens_with_time(names: list[str]) -> bool:
    return any(map(_orders_rows, names[:2]))


def _orders_rows(name: str) -> bool:
    return is_time_name(name) or is_frame_name(name)


def _spread(row: list[str]) -> list[str]:
    """Empty cells take the name on their left, but not a title, a row's label or the time's name."""
    spread = row[:2]
    for cell in row[2:]:
        spread.append(cell or ("" if hints_at_time(spread[-1]) else spread[-1]))
    return spread


def _telling_rows(rows: list[list[str]], candidates: list[int], own: int, columns: list[int]) -> list[int]:
    """The header and as few other rows as tell the columns apart, from the top."""

    def told(chosen: list[int]) -> int:
        return len({name for k in columns if any(name := tuple(rows[each][k] for each in chosen))})

    chosen = [own]
    while True:
        best = max(candidates, key=lambda each: told([*chosen, each]))
        if told([*chosen, best]) <= told(chosen):
            return sorted(chosen)
        chosen.append(best)
