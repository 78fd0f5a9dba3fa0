"""Numbers as people write them: either decimal mark, and any mark between thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.errors import quote
from gcvstream.estimation.write import LARGEST
from gcvstream.formats.tables.cells import MISSING, Cells
from gcvstream.formats.tables.options import AmbiguityError, setting
from gcvstream.formats.tables.units import common_unit, unit_of
from gcvstream.numerics.arrays import Array

_SPACERS = " \u00a0\u202f\u2009'’"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{_SPACERS}])\d{{3}}(?>(?P=mark)\d{{3}})*+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # in lakhs and crores
    digits = rf"(?:{grouped}|\d++)(?:[{decimal}]\d*+)?|[{decimal}]\d++"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eEdD][-+−]?\d++)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "d": "e", "D": "e"} | dict.fromkeys(other + _SPACERS))
    for mark, other in (".,", ",.")
}
_PLAIN_COLUMN = {mark: re.compile(rf"[-+0-9eE{mark}]*+") for mark in ".,"}
# 1.234 or 1,234: a little over one, or a little over a thousand.
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+−]?\d{3}")


@dataclass(frozen=True, slots=True)
class NumberStyle:
    """What is known about a table's numbers before a column is read."""

    markers: frozenset[str] = MISSING
    decimal: str | None = None  # as the user gave it
    shown: str | None = None  # as the table's first rows show it, over all columns
    separator: str | None = None  # those who write decimal commas part their cells with semicolons


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return bool(_GRAMMARS["."].fullmatch(text) or _GRAMMARS[","].fullmatch(text))


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells demand; None where they all allow both."""
    point, comma = _GRAMMARS["."].fullmatch, _GRAMMARS[","].fullmatch
    votes = sum(bool(point(text)) - bool(comma(text)) for text in texts)
    return "." if votes > 0 else "," if votes < 0 else None


def cell_text(value: object, decimal: str | None) -> str:
    """A value from a typed file as text. A number can then be read in one way only."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = repr(value).removesuffix(".0")
    return (text + "0" if _EITHER.fullmatch(text) else text).replace(".", decimal or ".")


def rough_numbers(texts: Sequence[str]) -> Array:
    """Numbers good enough to show a column's course, with NaN for any cell that is none."""
    numbers = _plain(texts, ".")
    if numbers is None:
        bare = [text.removesuffix(unit_of(text)).rstrip() for text in texts]
        mark = shown_mark(bare) or "."
        numbers = np.array([_number(text, mark) for text in bare])
    return np.where(np.abs(numbers) <= LARGEST, numbers, np.nan)


def read_numbers(cells: Cells, style: NumberStyle, notes: list[str]) -> Array:
    """The column as floats, with NaN for what is missing."""
    present = ~cells.missing(style.markers)
    given, sizes = _without_units(cells.keep(present), notes)
    joined = "".join(given.texts)
    # 1.082 kW beside 978 W is no thousand.
    mark = style.decimal or _decimal_mark(
        given if sizes is None else given.keep(sizes == sizes.max()), joined, style, notes
    )
    if mark == "," and ("," in joined or "." in joined):
        notes.append(f"{quote(cells.name)} was read with a decimal comma.")

    values = _plain(given.texts, mark) if _PLAIN_COLUMN[mark].fullmatch(joined) else None
    if values is None:
        values = np.fromiter((_number(text, mark) for text in given.texts), np.float64, len(given))
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise given.error(row, _complaint(given.texts[row], mark))
    # A marker such as -200 also stands for -200.0.
    values[np.isin(values, [_number(marker, each) for marker in style.markers for each in {mark, "."}])] = np.nan
    if sizes is not None:
        with np.errstate(over="ignore"):
            values = np.where(sizes < 1, values / np.rint(1 / np.minimum(sizes, 1)), values * sizes)
    for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        raise given.error(row, f"is beyond the limit of {LARGEST:g}; {_if_missing(given.texts[row])}")

    numbers = np.full(len(cells), np.nan)
    numbers[present] = values
    return numbers


def _without_units(cells: Cells, notes: list[str]) -> tuple[Cells, Array | None]:
    """Drop the unit that every cell ends in. Where its prefix changes, also the size of each cell's unit."""
    # A zero needs no unit.
    if not (first := unit_of(next((text for text in cells.texts if text != "0"), ""))):
        return cells, None
    units = [unit_of(text) or (first if text == "0" else "") for text in cells.texts]
    bare = replace(
        cells, texts=[text.removesuffix(unit).rstrip() for text, unit in zip(cells.texts, units, strict=True)]
    )
    distinct = list(dict.fromkeys(units))
    if distinct == [first]:
        notes.append(f"The unit {quote(first)} was dropped from {quote(cells.name)}.")
        return bare, None
    if not (common := common_unit(distinct)):
        stray = next(unit for count, unit in enumerate(distinct, 1) if not common_unit(distinct[:count]))
        raise cells.error(units.index(stray), f"is not a number in {quote(first)}, as the cells above it are")
    base, sizes = common
    notes.append(f"{quote(cells.name)} was converted to {base} from units that change.")
    return bare, np.array([sizes[unit] for unit in units])


def _decimal_mark(cells: Cells, joined: str, style: NumberStyle, notes: list[str]) -> str:
    """The mark that the column shows; failing that, the one that the table or its separator implies."""
    has_comma = "," in joined
    if not has_comma and (style.shown == "." or (style.separator == "," and not style.shown)):
        return "."
    if shown := shown_mark(cells.texts):
        return shown
    doubtful = [row for row, text in enumerate(cells.texts) if _EITHER.fullmatch(text)]
    if not doubtful:
        return "."
    written = "," if has_comma else "."
    if style.shown == written:
        return written

    # Beside 987, the cell 1.012 is as likely the next reading as a thousandth of it.
    smallest = min(abs(_number(cells.texts[row].replace(",", "."), ".")) for row in doubtful)
    whole = [abs(_number(text, ".")) for text in cells.texts if _HUNDREDS.fullmatch(text)]
    crosses_a_thousand = bool(whole) and min(whole) > 10 * smallest
    if not style.shown and not crosses_a_thousand and (not has_comma or style.separator == ";"):
        if not has_comma:
            notes.append(f"The point in {quote(cells.texts[doubtful[0]])} was read as a decimal point.")
        return written
    cause = f"{cells.show(doubtful[0])} may hold a decimal mark or a thousands mark"
    raise AmbiguityError(f"{cause}, so decimals may follow a comma or a point", "decimal", ["comma", "point"])


def _plain(texts: Sequence[str], mark: str) -> Array | None:
    """The quick way, for a column of nothing but digits, signs, exponents and the decimal mark."""
    plain = texts if mark == "." else (text.replace(",", ".") for text in texts)
    try:
        return np.fromiter(map(float, plain), np.float64, len(texts))
    except ValueError:
        return None


def _number(text: str, mark: str) -> float:
    return float(text.translate(_TO_PLAIN[mark])) if _GRAMMARS[mark].fullmatch(text) else math.nan


def _complaint(text: str, mark: str) -> str:
    if is_number(text):
        return f"does not fit the column's decimal {'point' if mark == '.' else 'comma'}"
    return f"is not a number; {_if_missing(text)}"


def _if_missing(text: str) -> str:
    return f"if it marks a missing value, say so with {setting('missing', text)}"
