"""Any range of a stream's life in a bounded number of rows: from its summaries, or its samples where finer."""

import asyncio
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcvstream.store.records import Head, Moved
from gcvstream.store.store import Store
from gcvstream.streams.reading import Reader, Selection
from gcvstream.streams.replay import Replay
from gcvstream.streams.summarising import Summariser
from gcvstream.streams.summary import Summary, next_step, step_of_at_least

# A read of samples starts at a checkpoint, so rows that lie closer than a checkpoint's worth are read in one go.
_NEAR_ROWS = 128


@dataclass(frozen=True, slots=True)
class Overview:
    rows: Summary
    step: float | None
    """None where each row is one sample, or several at one time."""
    retained_from: float | None
    has_holes: bool


class Overviews:
    def __init__(self, store: Store, replay: Replay, reader: Reader, summariser: Summariser) -> None:
        self._store, self._replay, self._reader, self._summariser = store, replay, reader, summariser

    async def read(self, name: str, selection: Selection, max_points: int) -> tuple[Head, Overview]:
        async def read(head: Head, _: bytes | None) -> tuple[Head, Overview]:
            overview = await self._at(name, head, selection, max_points)
            # The summaries do not say to which epoch they belong.
            if (now := await self._store.head(name)) is None or now.position.epoch != head.position.epoch:
                raise Moved
            return head, overview

        return await self._replay.consistently(name, read)

    async def _at(self, name: str, head: Head, selection: Selection, max_points: int) -> Overview:
        stored = await self._summariser.stored(name)
        rows = stored.up_to(head.summarised)
        if not len(rows) or selection.end >= rows.last[-1] or head.outlived:
            rows = Summary.join([rows, Summary.singly(await self._summariser.unsummarised(name, head))])
        rows = rows[(rows.last >= selection.start) & (rows.first <= selection.end)]
        retained_from = await self._reader.retained_from(name, head)

        def retained(rows: Summary) -> NDArray[np.bool_]:
            return rows.first >= (-math.inf if retained_from is None else retained_from)

        sticks_out = (rows.first < selection.start) | (rows.last > selection.end)
        rows = await self._refined(name, head, selection, rows, sticks_out & retained(rows))
        step = _step_for(rows, retained(rows), max_points)
        too_coarse = rows.first < rows.last if step is None else rows.first // step < rows.last // step
        rows = await self._refined(name, head, selection, rows, too_coarse & retained(rows))
        rows = rows if step is None else rows.at(step)
        if len(rows) > max_points:
            # No cell holds both a negative time and a positive one.
            rows = rows.merged(np.zeros(len(rows) - 1, bool))
        return Overview(rows, step, retained_from, bool(stored.damaged))

    async def _refined(
        self, name: str, head: Head, selection: Selection, rows: Summary, chosen: NDArray[np.bool_]
    ) -> Summary:
        """With the selected samples of the chosen rows in their place."""
        if not (indices := np.flatnonzero(chosen)).size:
            return rows
        parts, kept = [], np.ones(len(rows), bool)
        for run in np.split(indices, np.flatnonzero(np.diff(indices) > _NEAR_ROWS) + 1):
            start, end = max(selection.start, rows.first[run[0]]), min(selection.end, rows.last[run[-1]])
            samples = await self._reader.samples_at(name, head, Selection(float(start), float(end)))
            parts.append(Summary.singly(samples.in_time_order()))
            kept[run[0] : run[-1] + 1] = False
        return await asyncio.to_thread(Summary.join, [rows[kept], *parts])


def _step_for(rows: Summary, retained: NDArray[np.bool_], max_points: int) -> float | None:
    """The finest that gives few enough rows, and is no finer than what is left of samples that are gone."""
    coarsest = float((rows.last - rows.first)[~retained].max(initial=0))
    if not coarsest and np.where(rows.first < rows.last, rows.count, 1).sum() <= max_points:
        return None
    start, end = rows.first.item(0), rows.last.item(-1)
    step = step_of_at_least(max(coarsest, (end - start) / max_points))
    while end // step - start // step >= max_points and step <= max(-start, end):
        step = next_step(step)
    return step
