"""Replies: JSON that is already written, and tables as columns, rows or CSV."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any, Literal

import numpy as np
from fastapi import Response
from numpy.typing import NDArray
from pydantic import BaseModel
from pydantic_core import to_json

from gcvstream.api.inputs import Query
from gcvstream.api.sending import LongReply
from gcvstream.estimation.write import EXTRA_AXES
from gcvstream.formats.export import to_csv
from gcvstream.store.records import Head
from gcvstream.streams.outbox import BLOCK_NUMBERS, SMALL_REPLY_BYTES, table_bytes

Format = Literal["columns", "rows", "csv"]
Columns = Mapping[str, NDArray[Any]]


class TableQuery(Query):
    format: Format = "columns"
    """An object of columns, an array of rows, or CSV."""


def json_reply(body: bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return written_reply(body, "application/json", status, headers)


def written_reply(
    body: bytes, media_type: str, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return (Response if len(body) < SMALL_REPLY_BYTES else LongReply.of)(body, status, headers, media_type)


def identity(name: str, head: Head) -> dict[str, Any]:
    """The fields that say which state of which stream a reply describes."""
    return {"stream": name, "epoch": head.position.epoch, "seq": head.position.seq}


def documented_table(columns: type[BaseModel]) -> dict[str, Any]:
    """For the decorator of a route that answers with `table_reply`."""
    csv = {"content": {"text/csv": {"schema": {"type": "string"}}}}
    return {"response_model": columns | list[dict[str, Any]], "responses": {200: csv}}


def table_reply(
    columns: Columns,
    form: Format,
    about: Mapping[str, Any],
    *,
    dated: bool = False,
    derivatives: bool = False,
    headers: Mapping[str, str] | None = None,
) -> Response:
    """`about` stands beside the columns; rows and CSV have no place for it.

    As text a table takes three times the memory, so a long one is written out only as fast as it is read.
    """
    if form == "csv":
        pieces = to_csv(columns, dated=dated, derivatives=derivatives, cells=BLOCK_NUMBERS)
    elif form == "rows":
        pieces = _array(
            columns, lambda lists: [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
        )
    else:
        pieces = _object(columns, about)
    media_type = "text/csv" if form == "csv" else "application/json"
    if size := table_bytes(sum(column.size for column in columns.values())):
        return LongReply(pieces, size, 200, headers, media_type)
    return Response(b"".join(pieces), 200, headers, media_type)


def _object(columns: Columns, about: Mapping[str, Any]) -> Iterator[bytes]:
    opening = to_json(about)[:-1] + (b"," if about else b"")
    for name, column in columns.items():
        yield from _array({name: column}, itemgetter(0), b"%b%b:" % (opening, to_json(name)))
        opening = b","
    yield b"}"


def _array(columns: Columns, items: Callable[[list[list[Any]]], list[Any]], before: bytes = b"") -> Iterator[bytes]:
    """A JSON array, a block of rows at a time."""
    length = len(next(iter(columns.values())))
    step = max(1, BLOCK_NUMBERS * length // max(1, sum(column.size for column in columns.values())))
    for start in range(0, max(length, 1), step):
        lists = [_listed(name, column[start : start + step]) for name, column in columns.items()]
        text = to_json(items(lists), inf_nan_mode="null")[1:-1]
        yield b"%b%b%b" % (b"," if start else before + b"[", text, b"]" if start + step >= length else b"")


def _listed(name: str, column: NDArray[Any]) -> list[Any]:
    entries: list[Any] = column.tolist()
    if EXTRA_AXES.get(name):
        # A sample that gave no matrix has one null, as it was sent.
        for row in np.flatnonzero(np.isnan(column).all(axis=tuple(range(1, column.ndim)))):
            entries[row] = None
    return entries
