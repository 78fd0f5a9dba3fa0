"""Creating a stream, changing its definition, and deleting some of its samples. Each opens an epoch, in one commit.

A write that lands meanwhile makes that commit fail, and is among the samples of the next try.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import ConflictError, DamagedError, DiscardError, NotFoundError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import State
from gcvstream.store.records import Commit, Head, Moved
from gcvstream.store.store import Store
from gcvstream.streams import epochs
from gcvstream.streams.cache import Cache
from gcvstream.streams.epochs import Epoch
from gcvstream.streams.heads import definition_of
from gcvstream.streams.limits import Limits
from gcvstream.streams.patches import differing, keeps_filters, patched
from gcvstream.streams.reading import Reader, Selection
from gcvstream.streams.replay import Replay, samples_after
from gcvstream.streams.summarising import Summariser
from gcvstream.streams.summary import NO_ROWS, Summary
from gcvstream.streams.turns import Turn

_EVERYTHING = Selection()


class Definer:
    def __init__(
        self, store: Store, cache: Cache, replay: Replay, reader: Reader, summariser: Summariser, limits: Limits
    ) -> None:
        self._store, self._cache, self._replay, self._reader = store, cache, replay, reader
        self._summariser, self._limits = summariser, limits

    async def define(self, name: str, definition: Definition) -> tuple[Head, bool]:
        """The stream's head, and whether this call created it."""
        self._limits.check_definition(definition)
        turn = Turn(self._store, self._limits, name)
        while (head := await self._store.head(name)) is None:
            epoch = await asyncio.to_thread(epochs.rebuilt, name, definition, None, NO_SAMPLES, NO_ROWS, trim=False)
            if await turn.land(epoch.commit):
                self._cache.put(name, epoch.held)
                return epoch.held.head, True
        if fields := differing(definition, definition_of(head)):
            raise ConflictError(
                f"the stream exists with another {', '.join(fields)}; PATCH it with the fields to change, "
                "or add ?rebuild=true to replace its whole definition",
                code="definition_differs",
            )
        # This may be a retry of a creation that the replicas did not confirm, so wait for them as it did.
        await turn.land(Commit(head.position))
        return head, False

    async def rebuild(self, name: str, definition: Definition, keep: Selection, discard: bool) -> tuple[Head, bool]:
        """Replay the kept samples under a definition. Returns the head, and whether the stream had to be created."""
        self._limits.check_definition(definition)
        while True:
            try:
                return (await self._replace(name, partial(self._rebuilt, name, definition, keep, discard)))[1], False
            except NotFoundError:
                if (created := await self._define_unless_taken(name, definition)) is not None:
                    return created, True

    async def _define_unless_taken(self, name: str, definition: Definition) -> Head | None:
        try:
            head, created = await self.define(name, definition)
        except ConflictError:
            return None
        return head if created else None

    async def patch(self, name: str, fields: Mapping[str, Any], keep: Selection, discard: bool) -> Head:
        """Change these fields alone. The samples are replayed only if the filters depend on one of them."""

        async def draft(old: Head) -> Epoch | None:
            before = definition_of(old)
            definition = await asyncio.to_thread(patched, before, fields)
            self._limits.check_definition(definition)
            if keep != _EVERYTHING or not keeps_filters(before, definition, old.clock):
                return await self._rebuilt(name, definition, keep, discard, old)
            return await self._carried_over(name, definition, None, discard, old) if definition != before else None

        return (await self._replace(name, draft))[1]

    async def delete_samples(self, name: str, gone: Selection) -> tuple[Head, int]:
        """The head afterwards, and how many samples there were between these times."""
        old, new = await self._replace(name, lambda old: self._carried_over(name, definition_of(old), gone, False, old))
        return new, old.position.seq - new.position.seq

    async def _replace(self, name: str, draft: Callable[[Head], Awaitable[Epoch | None]]) -> tuple[Head, Head]:
        """The heads before and after. `draft` gives None if there is nothing to change."""

        async def read(old: Head, _: bytes | None) -> tuple[Head, Epoch | None]:
            return old, await draft(old)

        turn = Turn(self._store, self._limits, name)
        while True:
            old, epoch = await self._replay.consistently(name, read)
            if epoch is None:
                if await turn.land(Commit(old.position)):
                    return old, await self._replay.with_estimate(name, old)
            elif await turn.land(epoch.commit):
                self._cache.put(name, epoch.held)
                return old, epoch.held.head

    async def _rebuilt(self, name: str, definition: Definition, keep: Selection, discard: bool, old: Head) -> Epoch:
        samples = await self._reader.samples_at(name, old, keep)
        if not discard:
            if leaving := old.position.seq - len(samples):
                raise DiscardError(
                    f"{leaving:,} of the stream's {old.position.seq:,} samples would leave the score, as they are "
                    "no longer retained or lie outside from and to; add ?discard=true to let them go",
                    leaving,
                )
            _refuse_lower_retain(definition, old, len(samples))
        self._limits.check_work(definition, len(samples), "keep fewer with ?from=", samples.t)
        archive = await self._archive_before(name, old, keep)
        return await asyncio.to_thread(epochs.rebuilt, name, definition, old, samples, archive, trim=discard)

    async def _archive_before(self, name: str, head: Head, keep: Selection) -> Summary:
        """The summary of what a rebuild leaves behind: the samples that are not retained, or come before `from`."""
        stored = await self._summariser.stored(name)
        rows = stored.up_to(head.first)
        if keep.start > -math.inf:
            before = Selection(end=math.nextafter(keep.start, -math.inf))
            try:
                samples = await self._reader.samples_at(name, head, before)
                rows = Summary.join([rows, Summary.of(samples.in_time_order())])
            except (DamagedError, Moved):
                # `from` is the way past a hole in the log. If the stream has merely moved, the commit will say so.
                rows = stored.up_to(head.summarised)
                rows = rows[rows.last <= before.end]
        return rows[rows.first <= keep.end]

    async def _carried_over(
        self, name: str, definition: Definition, gone: Selection | None, discard: bool, old: Head
    ) -> Epoch | None:
        oldest = await self._replay.latest_checkpoint(name, old, lambda _: False)
        if oldest is None:
            raise DamagedError("the stream's oldest checkpoint is damaged; rebuild it from its retained samples")
        entries = await self._store.entries(name, oldest.seq, old.position)
        log = await asyncio.to_thread(samples_after, oldest.seq, entries)
        if not discard:
            _refuse_lower_retain(definition, old, len(oldest.tail) + len(log))
        unchanged = old.position.seq
        if gone is not None:
            _refuse_unretained(gone, await self._reader.retained_from(name, old))
            if (cut := _without(oldest, log, gone)) is None:
                return None
            oldest, log, unchanged = cut
        states = [oldest, *await self._replay.checkpoints_between(name, old, oldest.seq, unchanged)]
        replayed = oldest.seq + len(log) - states[-1].seq
        self._limits.check_work(definition, replayed, "rebuild the stream from later samples, with ?from=", log.t)
        archive = (await self._summariser.stored(name)).up_to(old.first)
        return await asyncio.to_thread(epochs.carried_over, name, definition, old, states, log, archive, trim=discard)


def _refuse_lower_retain(definition: Definition, old: Head, readable: int) -> None:
    if definition.retain < min(readable, before := definition_of(old).retain):
        leaving = readable - definition.retain
        raise DiscardError(
            f"retain would fall from {before:,} to {definition.retain:,}, so {leaving:,} of the {readable:,} readable "
            "samples would go; PATCH only the fields to change, or add ?discard=true to let them go",
            leaving,
        )


def _refuse_unretained(gone: Selection, retained_from: float | None) -> None:
    if retained_from is not None and gone.start < retained_from:
        raise ConflictError(
            f"samples before t = {retained_from!r} are no longer retained, so they cannot be deleted; give a from that "
            "is no earlier, or rebuild the stream with ?discard=true to take them all out of the score",
            code="not_retained",
        )


def _without(oldest: State, log: Samples, gone: Selection) -> tuple[State, Samples, int] | None:
    """The oldest state and its log, had these samples never come; and up to which seq nothing differs."""
    in_tail, in_log = gone.rows(oldest.tail.t), gone.rows(log.t)
    if not (len(in_tail) or len(in_log)):
        return None
    log = log[np.delete(np.arange(len(log)), in_log)]
    if oldest.seq and len(log) <= len(in_tail):
        raise ConflictError(
            f"this would leave fewer than {len(oldest.tail) + 1} retained samples, too few to go on from; "
            "rebuild the stream with ?discard=true, keeping the rest by from or to",
            code="not_retained",
        )
    if not len(in_tail):
        return oldest, log, oldest.seq + int(in_log[0])
    # A sample from the future stays in every tail. The next ones to arrive take the places.
    staying = oldest.tail[np.delete(np.arange(len(oldest.tail)), in_tail)]
    tail = Samples.join([staying, log[: len(in_tail)]]).in_time_order()
    return replace(oldest, tail=tail, _current=None), log[len(in_tail) :], oldest.seq
