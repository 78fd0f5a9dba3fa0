"""Columns out as CSV: exact for a program that reads it back, and harmless in a spreadsheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from gcvstream.estimation.flattening import flat_columns
from gcvstream.estimation.frames import as_dates

# Enough to amortise the calls, few enough that a block of any width takes a few megabytes.
_CELLS_PER_BLOCK = 100_000
# RFC 3339 has four digits for the year: these are 0001-01-01 and 10000-01-01 in Unix seconds.
_FIRST_DATE, _END_OF_DATES = -62_135_596_800, 253_402_300_800
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")

_Writer = Callable[[NDArray[Any]], list[bytes]]


def to_csv(
    columns: Mapping[str, NDArray[Any]], *, dated: bool, derivatives: bool = False, cells: int = _CELLS_PER_BLOCK
) -> Iterator[bytes]:
    """The header, then blocks of about so many `cells`, each written when it is asked for.

    See `flat_columns` for what becomes of columns with several axes.
    """
    flat = flat_columns(columns, derivatives=derivatives)
    writers = [(_writer(column, dated and name == "t"), column) for name, column in flat.items()]
    return chain([b",".join(map(_text, flat)) + b"\n"], _blocks(writers, cells) if flat else ())


def _blocks(writers: list[tuple[_Writer, NDArray[Any]]], most_cells: int) -> Iterator[bytes]:
    step = max(1, most_cells // len(writers))
    for start in range(0, len(writers[0][1]), step):
        cells = [write(column[start : start + step]) for write, column in writers]
        if len(cells) == 1:  # a bare empty cell would be an empty line, which readers pass over
            cells = [[cell or b'""' for cell in cells[0]]]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def _writer(column: NDArray[Any], dated: bool) -> _Writer:
    if column.dtype.kind not in "fiub":
        return _objects
    if not dated or not ((column >= _FIRST_DATE) & (column < _END_OF_DATES)).all():
        return _numbers
    fraction = as_dates(column).astype(np.int64) % 1_000_000
    return partial(_dates, unit="us" if (fraction % 1000).any() else "ms" if fraction.any() else "s")


def _numbers(column: NDArray[Any]) -> list[bytes]:
    # The JSON writer prints the shortest text that reads back exactly, several times faster than `repr`.
    return to_json(column.tolist(), inf_nan_mode="null")[1:-1].replace(b"null", b"").split(b",")


def _dates(column: NDArray[Any], unit: Any) -> list[bytes]:
    texts = np.datetime_as_string(as_dates(column), unit=unit, timezone="UTC")
    return ",".join(texts.tolist()).encode().split(b",")


def _objects(column: NDArray[Any]) -> list[bytes]:
    return [_object(entry) for entry in column.tolist()]


def _object(entry: object) -> bytes:
    if isinstance(entry, str):
        return _text(entry)
    written = to_json(entry, inf_nan_mode="null")
    if isinstance(entry, dict | list | tuple):
        return _text(written.decode())
    return b"" if written == b"null" else written


def _text(text: str) -> bytes:
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
