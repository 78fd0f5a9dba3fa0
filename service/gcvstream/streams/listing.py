"""Pages of the list of streams. A census says which streams are on a page, and their estimates are read afresh."""

import math
import time
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import ConflictError, InvalidError, NotFoundError, quote
from gcvstream.numerics.arrays import Array
from gcvstream.store.directory import Member
from gcvstream.store.store import Store
from gcvstream.streams.census import Census, CensusTaker
from gcvstream.streams.compute import compute
from gcvstream.streams.replay import Replay

# A minus sign puts the largest first.
Sort = Literal[
    "name", "value", "slope", "noise_sd", "surprise", "seq", "warnings", "age",
    "-name", "-value", "-slope", "-noise_sd", "-surprise", "-seq", "-warnings", "-age",
]  # fmt: skip

_SECONDS_A_STREAM = 4e-7
_name_of = attrgetter("name")


@dataclass(frozen=True, slots=True)
class Choice:
    """Which streams to list, and in what order."""

    prefix: str = ""
    search: str = ""
    warned: bool = False
    silent_for: float | None = None
    sort: Sort = "name"


@dataclass(frozen=True, slots=True)
class Page:
    estimates: list[tuple[str, bytes]]
    cursor: str | None
    count: int | None = None
    """Of the chosen streams, on all pages. Known only where a census was needed."""
    total: int | None = None


class Listing:
    def __init__(self, store: Store, replay: Replay) -> None:
        self._store, self._replay = store, replay
        self.census_taker = CensusTaker(store.directory, self._estimates_of)

    async def page(self, choice: Choice, cursor: str, offset: int, limit: int, counted: bool) -> Page:
        """`limit` streams, from `offset` places after the cursor."""
        if choice == Choice(choice.prefix) and not offset and not counted:
            # The directory is in this order already.
            found = await self.by_name(choice.prefix, cursor, limit + 1)
            return Page(found[:limit], found[limit - 1][0] if len(found) > limit else None)
        census = await self.census_taker.current()
        ranking = await compute(_SECONDS_A_STREAM * len(census.members), lambda: _Ranking(census, choice))
        start = ranking.place_after(cursor) + offset
        estimates = await self._estimates_of([census.members[row] for row in ranking.rows[start : start + limit]])
        return Page(
            [(member.name, estimate) for member, estimate in estimates.items()],
            ranking.cursor_at(start + limit - 1) if start + limit < len(ranking.rows) else None,
            count=len(ranking.rows),
            total=len(census.members),
        )

    async def by_name(self, prefix: str, after: str, limit: int) -> list[tuple[str, bytes]]:
        """Names and estimates of the first streams after `after`."""
        found: list[tuple[str, bytes]] = []
        position = after.encode() + b"\x01" if after else b""
        while len(found) < limit and (members := await self._store.directory.members(prefix, position, limit)):
            found += [(member.name, estimate) for member, estimate in (await self._estimates_of(members)).items()]
            position = bytes(members[-1])
        return found[:limit]

    async def _estimates_of(self, members: list[Member]) -> dict[Member, bytes]:
        """In their order, without those that are gone, or damaged beyond giving one."""
        found = {}
        for member, estimate in (await self._store.estimates(members)).items():
            if estimate:
                found[member] = estimate
                continue
            with suppress(NotFoundError, ConflictError):
                if held := await self._replay.current(member.name):
                    found[member] = held.head.estimate
        return found


class _Ranking:
    """The chosen `rows` of a census, in order: by a key, and then by name."""

    def __init__(self, census: Census, choice: Choice) -> None:
        self._members, self._sort = census.members, choice.sort
        rows = _chosen(census, choice)
        keys = _keys(census, choice.sort)[rows]
        order = np.argsort(keys, kind="stable")
        self.rows, self._keys = rows[order], keys[order]

    def cursor_at(self, place: int) -> str:
        """It says where a stream stood, and so still holds when that stream has moved or gone. No name has a slash."""
        name = self._members[self.rows[place]].name
        return name if self._sort in ("name", "-name") else f"{self._keys.item(place)!r}/{name}"

    def place_after(self, cursor: str) -> int:
        if not cursor:
            return 0
        if self._sort == "name":
            return int((self.rows < bisect_right(self._members, cursor, key=_name_of)).sum())
        if self._sort == "-name":
            return int((self.rows >= bisect_left(self._members, cursor, key=_name_of)).sum())
        key, name = _parts_of(cursor)
        named_before = self.rows < bisect_right(self._members, name, key=_name_of)
        return int(((self._keys < key) | ((self._keys == key) & named_before)).sum())


def _parts_of(cursor: str) -> tuple[float, str]:
    with suppress(ValueError):
        key, name = cursor.split("/")
        if not math.isnan(float(key)):
            return float(key), name
    raise InvalidError(f"query: cursor is {quote(cursor)}, which no page in this order gave")


def _chosen(census: Census, choice: Choice) -> NDArray[np.intp]:
    wanted = np.ones(len(census.members), bool)
    if choice.warned:
        wanted &= census.columns["warnings"] > 0
    if choice.silent_for is not None:
        wanted &= census.columns["newest"] <= time.time() - choice.silent_for
    rows = np.flatnonzero(wanted).tolist()
    if choice.prefix:
        rows = [row for row in rows if census.members[row].name.startswith(choice.prefix)]
    for word in set(choice.search.casefold().split()):
        rows = [row for row in rows if word in census.folded_names[row]]
    return np.array(rows, np.intp)


def _keys(census: Census, sort: Sort) -> Array:
    """Smallest first. What is not known goes last, either way."""
    by = sort.removeprefix("-")
    if by == "name":
        keys = np.arange(len(census.members), dtype=np.float64)
    else:
        keys = -census.columns["newest"] if by == "age" else census.columns[by]
    return np.where(np.isnan(keys), math.inf, keys if by == sort else -keys)
