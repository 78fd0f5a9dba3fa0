"""Pieces of a file joined into one text, and the way back from that text's line numbers to the file's."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from gcvstream.formats.cutting import Spelling

# A user's text stands in quotes, and may hold the word too.
_LINE_OR_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")|\b([Ll]ines?) (\d+)(?:( to | and )(\d+))?""")


@dataclass(frozen=True, slots=True)
class Excerpt:
    """Pieces of the file as one text. `places` has the line of the file on which each starts, or None for a witness."""

    data: bytes
    starts: list[int]
    places: list[int | None]

    @staticmethod
    def of(spelling: Spelling, pieces: list[bytes], places: list[int | None]) -> "Excerpt":
        counts = (spelling.outline(piece).count(b"\n") for piece in pieces[:-1])
        return Excerpt(b"".join(pieces), list(accumulate(counts, initial=1)), places)

    def piece_of(self, line: int) -> int:
        return max(bisect_right(self.starts, line) - 1, 0)

    def witness_in(self, message: str) -> int | None:
        """The piece, if the message names a witness's line, whose number in the file is not known."""
        pieces = (self.piece_of(int(found[2])) for found in _LINE_OR_QUOTED.finditer(message) if found[2])
        return next((piece for piece in pieces if self.places[piece] is None), None)

    def renumbered(self, message: str) -> str:
        def true(line: str) -> int | None:
            place = self.places[piece := self.piece_of(int(line))]
            return place and place + int(line) - self.starts[piece]

        def replacement(found: re.Match[str]) -> str:
            if not found[2]:
                return found[0]
            if (first := true(found[2])) is None:
                return "a line in another part of the file"
            return f"{found[1]} {first}" + (f"{found[3]}{true(found[4]) or 'another'}" if found[4] else "")

        return _LINE_OR_QUOTED.sub(replacement, message)

    def told(self, notes: tuple[str, ...]) -> tuple[str, ...]:
        """What concerns a witness will be said when its own part is read."""
        return tuple(self.renumbered(note) for note in notes if self.witness_in(note) is None)
