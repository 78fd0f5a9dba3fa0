"""Parquet files, through pyarrow."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from typing import Any

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.archives import check_expansion, expansion_limit
from gcvstream.formats.tables.columns import describe
from gcvstream.formats.tables.numbers import cell_text
from gcvstream.formats.tables.options import ReadOptions
from gcvstream.formats.tables.table import HEAD_CELLS, HEAD_ROWS, Row, Table, check_columns, check_rows

# A cell of text is a label or a date. One long text may stand for a million cells, so each is cut to this.
_LONGEST_TEXT = 200
# What a cell takes as text at the least, with its separator.
_CELL_BYTES = 2


def parquet_table(data: bytes, options: ReadOptions, max_bytes: int | None, max_rows: int | None) -> Table:
    """The columns of single values; lists and structures are left out."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise FormatError(
            'reading Parquet needs pyarrow: run pip install pyarrow, or pip install ".[parquet]" in the source'
        ) from None

    with _parsing(pyarrow):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        metadata, fields = file.metadata, file.schema_arrow
        names = [each.name for each in fields if not pyarrow.types.is_nested(each.type)]
        groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
        height, size = sum(group.num_rows for group in groups), sum(group.total_byte_size for group in groups)
    check_columns(len(names))
    check_rows(height, max_rows)
    check_expansion(max(size, _CELL_BYTES * height * len(names)), expansion_limit(data, max_bytes))
    if not names or not height or len(set(names)) < len(names):
        raise FormatError("the Parquet file has no rows of single values under names of their own")
    batch_rows = min(HEAD_ROWS, HEAD_CELLS // len(names))

    def rows() -> Iterator[Row]:
        numbers = count(1)
        with _parsing(pyarrow):
            source = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=names)
            for batch in source.iter_batches(batch_rows, columns=names, use_threads=False):
                columns = [_texts(pyarrow, column, options.decimal_mark) for column in batch.columns]
                yield from ((next(numbers), list(row)) for row in zip(*columns, strict=True))

    # pandas stores an index that has no name under one of its own.
    shown = ["" if name == "__index_level_0__" else name for name in names]
    units = ["s" if pyarrow.types.is_duration(fields.field(name).type) else "" for name in names]
    shown = [name or ("time" if unit else "") for name, unit in zip(shown, units, strict=True)]
    head = [cells for _, cells in islice(rows(), batch_rows)]
    return Table(describe(shown, head, options.markers, units), rows, "row", has_remarks=False)


def _texts(pyarrow: Any, column: Any, decimal: str | None) -> list[str]:
    kind, types = column.type, pyarrow.types
    if types.is_dictionary(kind):
        used = column.indices.drop_null().unique().to_pylist()
        labels = {k: str(column.dictionary[k].as_py())[:_LONGEST_TEXT] for k in used}
        return [labels.get(k, "") for k in column.indices.to_pylist()]
    if types.is_duration(kind):
        ticks = 1000 ** ("s", "ms", "us", "ns").index(kind.unit)
        return [cell_text(value and value / ticks, decimal) for value in column.cast("int64").to_pylist()]
    if types.is_timestamp(kind) and kind.tz:
        column = column.cast(pyarrow.timestamp(kind.unit, "UTC"))
    if types.is_temporal(kind):
        column = column.cast("string")
    elif types.is_decimal(kind):
        column = column.cast("float64")
    return [cell_text(value, decimal) for value in column.to_pylist()]


@contextmanager
def _parsing(pyarrow: Any) -> Iterator[None]:
    try:
        yield
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, IndexError) as error:
        raise FormatError(f"the Parquet file cannot be read: {quote(str(error), 120)}") from None
