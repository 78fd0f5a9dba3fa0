"""A few numbers about every stream, by which a listing searches, filters, sorts and counts.

Redis has no index of them, since each write would pay for it. So a worker reads every head now and then, for as long as
someone asks, and all who ask share that reading.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from gcvstream.numerics.arrays import Array
from gcvstream.store.directory import Directory, Member
from gcvstream.streams.compute import compute
from gcvstream.streams.heads import headline

# Heads are read and parsed so many at a time, which holds the event loop for a few milliseconds.
_PAGE = 256
# A census serves this many times as long as it took, so that taking them costs a worker a twentieth of its time.
_REST_FACTOR, _LONGEST_REST = 20, 60.0
# A request waits this long for a new census, and then makes do with the last, unless that is long overdue.
_PATIENCE, _LONG_OVERDUE = 0.1, 10.0
_SECONDS_A_STREAM = 2e-6


class Facts(NamedTuple):
    """Of one stream. What is not known is NaN."""

    value: float = math.nan
    slope: float = math.nan
    noise_sd: float = math.nan
    surprise: float = math.nan
    """Without its sign."""
    seq: float = math.nan
    warnings: float = math.nan
    """How many, apart from `warming_up`, which asks nothing of anyone."""
    newest: float = math.nan
    """In Unix seconds: the newest sample's time if that is a date, or else that of the last write."""

    @staticmethod
    def of(stored: bytes) -> "Facts":
        with suppress(KeyError, TypeError, ValueError, OverflowError):  # damaged within, and listed all the same
            estimate = from_json(stored)
            known = {name: math.nan if number is None else float(number) for name, number in headline(estimate).items()}
            dated = estimate["time"] == "date" and estimate["filtered"]
            return Facts(
                value=known["value"],
                slope=known["slope"],
                noise_sd=known["noise_sd"],
                surprise=abs(known["surprise"]),
                seq=float(estimate["seq"]),
                warnings=sum(warning["code"] != "warming_up" for warning in estimate["warnings"]),
                newest=float(estimate["filtered"]["t"] if dated else estimate["updated"]),
            )
        return Facts()


# Every member of the directory, in its order. One that a listing leaves out has None.
_Roll = dict[Member, Facts | None]


@dataclass(frozen=True, slots=True, eq=False)
class Census:
    """The streams by name, and a column for each of their `Facts`."""

    members: list[Member]
    folded_names: list[str]
    columns: dict[str, Array]

    @staticmethod
    def of(roll: _Roll) -> "Census":
        listed = {member: facts for member, facts in roll.items() if facts is not None}
        table = np.fromiter((number for facts in listed.values() for number in facts), float)
        columns = dict(zip(Facts._fields, table.reshape(-1, len(Facts._fields)).T, strict=True))
        return Census(list(listed), [member.name.casefold() for member in listed], columns)


class CensusTaker:
    def __init__(
        self, directory: Directory, estimates_of: Callable[[list[Member]], Awaitable[dict[Member, bytes]]]
    ) -> None:
        self._directory, self._estimates_of = directory, estimates_of
        self._roll: _Roll = {}
        self._census, self._due = Census.of({}), -math.inf
        self._taking: asyncio.Task[None] | None = None

    async def current(self) -> Census:
        """Its numbers may be some seconds old. A change in the number of streams shows at once."""
        has_changed = await self._directory.count() != len(self._roll)
        if has_changed and self._taking is not None:
            # One that is under way may have passed the place of the change.
            await asyncio.wait([self._taking])
        overdue = time.monotonic() - self._due
        if self._taking is None or self._taking.done():
            if not has_changed and overdue < 0:
                return self._census
            self._taking = asyncio.create_task(self._take(afresh=overdue >= 0))
            # Its failure is told to those who wait. If nobody does, the next request meets the cause itself.
            self._taking.add_done_callback(lambda task: task.cancelled() or task.exception())
        must_wait = has_changed or overdue > _LONG_OVERDUE
        for done in (await asyncio.wait([self._taking], timeout=None if must_wait else _PATIENCE))[0]:
            done.result()
        return self._census

    async def _take(self, afresh: bool) -> None:
        """Unless `afresh`, only the heads of new streams are read."""
        began, known, after = time.monotonic(), {} if afresh else self._roll, b""
        roll: _Roll = {}
        while members := await self._directory.members("", after, _PAGE):
            found = await self._estimates_of([member for member in members if known.get(member) is None])
            roll |= {member: Facts.of(found[member]) if member in found else known.get(member) for member in members}
            after = bytes(members[-1])
        self._census = await compute(_SECONDS_A_STREAM * len(roll), lambda: Census.of(roll))
        self._roll, now = roll, time.monotonic()
        if afresh:
            self._due = now + min(_REST_FACTOR * (now - began), _LONGEST_REST)

    def stop(self) -> None:
        if self._taking is not None:
            self._taking.cancel()
