"""Samples as columns, and what it takes for their pieces to give the answer that the whole would."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, Self

from gcvstream_client.encoding import encode, is_column, plain
from gcvstream_client.errors import GcvError


@dataclass(frozen=True)
class Batch:
    columns: dict[str, list[Any]]

    @classmethod
    def of(cls, y: Any, **others: Any) -> Self:
        """One sample, or columns of them: `y` decides which."""
        given = {"y": y} | {name: value for name, value in others.items() if value is not None}
        if hasattr(type(y), "columns") or hasattr(type(y), "data_vars"):
            raise _invalid("y is a table, and a stream follows one series; send one of its columns")
        if not is_column(y):
            return cls({name: [value] for name, value in given.items()})
        columns: dict[str, list[Any]] = {}
        for name, column in given.items():
            if not is_column(column):
                raise _invalid(f"y is a list, so {name} must be a list too, not {column!r:.60}")
            columns[name] = plain(column)
            if (length := len(columns[name])) != len(columns["y"]):
                raise _invalid(f"columns differ in length: y has {len(columns['y'])} entries and {name} has {length}")
        return cls(columns)

    def __len__(self) -> int:
        return len(self.columns["y"])

    def body(self, start: int, end: int) -> bytes:
        return encode({name: column[start:end] for name, column in self.columns.items()}, "invalid_sample")

    def in_time_order(self) -> Self:
        """Sorted stably, as the server sorts a spline's write. A batch that is in order is returned itself."""
        given = [time if type(time) is float else plain(time) for time in self.columns.get("t", ())]
        kinds = {"none" if t is None or t != t else "date" if isinstance(t, str) else "number" for t in given}
        if len(kinds) > 1:
            # The server reads such a mix by its neighbours, which a cut would change.
            raise _invalid("this batch must go in pieces, so t must be all numbers, all dates, or left out")
        times = [] if kinds == {"none"} else [_seconds(time, row) for row, time in enumerate(given)]
        if all(before <= after for before, after in pairwise(times)):
            return self
        rows = sorted(range(len(times)), key=times.__getitem__)
        return type(self)({name: [column[row] for row in rows] for name, column in self.columns.items()})


def _seconds(time: Any, row: int) -> float:
    if isinstance(time, int | float):
        return time
    try:
        moment = datetime.fromisoformat(time.upper())
    except (AttributeError, TypeError, ValueError):
        raise _invalid(f"t[{row}] must be a number, a date or RFC 3339 text, not {time!r:.60}") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _invalid(detail: str) -> GcvError:
    return GcvError(detail, "invalid_sample")
