"""What a file holds, and how far reading it would go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from gcvstream.errors import FormatError
from gcvstream.formats.tables.choice import Choice, Wanted
from gcvstream.formats.tables.columns import Kind, handles
from gcvstream.formats.tables.opening import open_table
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions
from gcvstream.formats.tables.reading import read_series
from gcvstream.formats.tables.rows import DataRows
from gcvstream.formats.tables.sensors import names_sensors
from gcvstream.formats.tables.table import Table

_PREVIEW_CELLS = 5


@dataclass(frozen=True, slots=True)
class PreviewColumn:
    """A column as found. `handle` is what an option takes to choose it."""

    name: str
    number: int
    kind: Kind
    cells: tuple[str, ...]
    handle: str


@dataclass(frozen=True, slots=True)
class Preview:
    """What a file holds. If `message` is None it can be read as it is.

    Where the message asks for a choice, setting `option` to one of `choices` settles it.
    """

    columns: tuple[PreviewColumn, ...]
    rows: int
    chosen: dict[str, str]  # time, value, input and weight, as far as they are settled, as options take them
    notes: tuple[str, ...]
    message: str | None = None
    option: str | None = None
    choices: tuple[str, ...] = ()
    values: tuple[str, ...] = ()  # the handles of the columns that hold measurements
    sensors: tuple[str, ...] = ()  # the handles of the columns that tell sensors apart
    sampled: bool = False  # whether only a sample of a large file was read, so that `rows` is an estimate


def preview_table(
    data: bytes,
    options: ReadOptions,
    *,
    values: Sequence[str] = (),
    every: bool = False,
    by: str | None = None,
    max_bytes: int | None = None,
    max_rows: int | None = None,
) -> Preview:
    """Try `read_columns`, and tell how far that went. It raises only if no table can be found at all."""
    notes: list[str] = []
    choice = Choice(Wanted.of(options, values, every, by))
    table: Table | None = None
    failure: FormatError | None = None
    try:
        table = open_table(data, choice.wanted.as_clue(options), max_bytes, max_rows, notes)
        readings = read_series(table, choice, options, max_rows, notes).values()
        rows = sum(len(reading.write.samples) for reading in readings) // len(choice.values)
        notes = list(next(iter(readings)).notes)
    except FormatError as error:
        if table is None and not isinstance(error, AmbiguityError):
            raise
        failure, rows = error, DataRows(table, options, []).count() if table else 0

    columns = table.columns if table else []
    handle = dict(enumerate(handles(columns, columns), 1))
    roles = {"time": choice.timing.columns, **{role: [column] for role, column in choice.first_roles().items()}}
    doubt = failure if isinstance(failure, AmbiguityError) else None
    sensors = [handle[column.number] for column in columns if names_sensors(column) and len(set(column.head)) > 1]
    if doubt and doubt.option == "where":
        sensors.append(doubt.choices[0].partition("=")[0])
    if choice.by:
        sensors.append(handle[choice.by.number])
    return Preview(
        tuple(PreviewColumn(c.name, c.number, c.kind, c.head[:_PREVIEW_CELLS], handle[c.number]) for c in columns),
        rows,
        {role: "+".join(handle[column.number] for column in taken) for role, taken in roles.items() if taken},
        tuple(notes),
        failure.detail if failure else None,
        doubt.option if doubt else None,
        doubt.choices if doubt else (),
        tuple(handle[column.number] for column in choice.measurements),
        tuple(dict.fromkeys(sensors)),
    )
