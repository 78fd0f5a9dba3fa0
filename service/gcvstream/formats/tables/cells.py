"""A column of cells as text, which knows where each came from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import FormatError, quote

# In lower case. Other spreadsheet errors, such as #DIV/0!, are faults and not gaps.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "#n/a", "#nv", "nan", "-nan", "nat", "null", "none", "\\n"}
    | {"unavailable", "unknown", "-", "--", "---", "–", "—"}
)


@dataclass(frozen=True, slots=True)
class Cells:
    """Trimmed text, with the line of each cell. `unit` is what the file calls a line."""

    name: str
    texts: list[str]
    lines: NDArray[np.int64]
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.texts)

    def keep(self, rows: NDArray[np.bool_]) -> Cells:
        """The cells where `rows` is true."""
        if rows.all():
            return self
        return replace(self, texts=list(compress(self.texts, rows.tolist())), lines=self.lines[rows])

    def at(self, rows: NDArray[np.intp]) -> Cells:
        """The cells at these positions."""
        return replace(self, texts=list(map(self.texts.__getitem__, rows.tolist())), lines=self.lines[rows])

    def missing(self, markers: frozenset[str]) -> NDArray[np.bool_]:
        """Which cells hold one of the markers, in any letter case."""
        return np.fromiter(map(markers.__contains__, map(str.lower, self.texts)), np.bool_, len(self))

    def show(self, row: int) -> str:
        """One cell and its place, to open a message."""
        return f"{self.unit} {self.lines[row]}, column {quote(self.name)}: {quote(self.texts[row])}"

    def error(self, row: int, complaint: str) -> FormatError:
        """The error for a cell that cannot be read."""
        return FormatError(f"{self.show(row)} {complaint}")
