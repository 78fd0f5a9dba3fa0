"""What a user can tell the reader, and how a message asks for it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.formats.tables.cells import MISSING

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": ""}
DECIMAL_MARKS = {"point": ".", "comma": ","}

# A message that lists more than this is no longer read.
_MOST_LISTED = 12
# Beyond any instrument, and far from where times would overflow.
PACE_RANGE = (1e-18, 1e18)


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Each field is a command-line option and a query parameter. The reader works out what is left unset.

    A column is given by its name, the start of its name, words of its heading, or its number from 1.
    """

    time: str | None = None  # a column, two joined as Date+Time, or "none"
    value: str | None = None
    input: str | None = None
    weight: str | None = None
    missing: tuple[str, ...] = ()  # more markers of a missing value
    date_format: str | None = None  # dmy, mdy, ymd, excel, unix, unix_ms, ..., number, or a strptime pattern
    timezone: str | None = None  # of dates that carry none: Europe/Oslo, or +01:00
    where: tuple[str, ...] = ()  # each COLUMN=TEXT; COLUMN=* takes every row
    decimal: str | None = None  # a key or a value of DECIMAL_MARKS
    delimiter: str | None = None  # a key of DELIMITERS, or one character
    header: int | None = None  # the line that holds the names; 0 for none
    encoding: str | None = None
    sheet: str | None = None  # of a workbook, a file of an archive or a series in JSON: a name, or a number from 1
    rate: float | None = None  # samples a second, where the file counts rows or frames
    dt: float | None = None  # the time from one row or frame to the next

    def __post_init__(self) -> None:
        for name in ("missing", "where"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(given))
        if self.decimal and self.decimal_mark not in DECIMAL_MARKS.values():
            raise InvalidError(f"decimal must be point or comma, not {quote(self.decimal)}")
        if self.separator and (len(self.separator) > 1 or self.separator in '"\r\n'):
            known = ", ".join(DELIMITERS)
            raise InvalidError(f"delimiter must be one character or one of {known}, not {quote(self.delimiter)}")
        if self.header is not None and self.header < 0:
            raise InvalidError(f"header must be a line number, or 0 for none, not {self.header}")
        for condition in self.where:
            if "=" not in condition:
                raise InvalidError(f"where must read COLUMN=TEXT, not {quote(condition)}")
        if self.rate is not None and self.dt is not None:
            raise InvalidError("rate and dt say the same thing; give one of them")
        for name, number in (("rate", self.rate), ("dt", self.dt)):
            if number is not None and not PACE_RANGE[0] <= number <= PACE_RANGE[1]:
                low, high = PACE_RANGE
                raise InvalidError(f"{name} must be a positive number, from {low:g} to {high:g}, not {number:g}")

    @property
    def markers(self) -> frozenset[str]:
        """Every marker of a missing value, in lower case."""
        return MISSING | {marker.strip().lower() for marker in self.missing}

    @property
    def decimal_mark(self) -> str | None:
        """The character that `decimal` stands for."""
        return DECIMAL_MARKS.get(self.decimal.lower(), self.decimal) if self.decimal else None

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` stands for; empty for a file of one column."""
        return DELIMITERS.get(self.delimiter.lower(), self.delimiter) if self.delimiter else None


class AmbiguityError(FormatError):
    """The file can be read in several ways. Setting `option` to one of `choices` settles it."""

    def __init__(self, cause: str, option: str, choices: Sequence[str]) -> None:
        super().__init__(f"{cause}; choose with {setting(option, choices[0])}")
        self.option, self.choices = option, tuple(choices)


class Doubt(str):
    """A note that doubts the result, and so must be shown even to those who asked for quiet."""

    __slots__ = ()


def setting(option: str, example: str) -> str:
    """An option as it is written on the command line and in a URL."""
    shown = example if re.fullmatch(r"[\w.+=/:-]{1,60}", example) else quote(example)
    return f"--{option.replace('_', '-')} {shown} (or ?{option}=)"


def listing(names: Iterable[str]) -> str:
    """Names for a message."""
    every = list(names)
    more = len(every) - _MOST_LISTED
    return ", ".join(map(quote, every[:_MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


def named_choice(names: list[str], wanted: str, what: str, holder: str) -> str:
    """The sheet or file with this name, in any letter case, or with this number from 1."""
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {name.lower(): name for name in names}
    if name := by_name.get(wanted.lower()) or by_number.get(wanted):
        return name
    raise FormatError(f"there is no {what} {quote(wanted)}; the {holder} has {listing(names)}")


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
