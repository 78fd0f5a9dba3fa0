"""Creating a stream, and rebuilding it under another definition."""

import asyncio
from functools import partial

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import ConflictError, DiscardError, NotFoundError, SampleError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import State
from gcvstream.estimation.write import Write
from gcvstream.store.directory import new_birth
from gcvstream.store.records import NOWHERE, Commit, Head, Origin
from gcvstream.store.store import Store
from gcvstream.streams.cache import Cache, Held
from gcvstream.streams.draft import Draft
from gcvstream.streams.heads import clock_of, definition_of, new_head
from gcvstream.streams.limits import Limits
from gcvstream.streams.reading import Reader, Selection
from gcvstream.streams.replay import Replay
from gcvstream.streams.turns import Turn


class Definer:
    def __init__(self, store: Store, cache: Cache, replay: Replay, reader: Reader, limits: Limits) -> None:
        self._store, self._cache, self._replay, self._reader, self._limits = store, cache, replay, reader, limits

    async def define(self, name: str, definition: Definition) -> tuple[Head, bool]:
        """The stream's head, and whether this call created it."""
        self._limits.check_definition(definition)
        turn = Turn(self._store, self._limits, name)
        while (head := await self._store.head(name)) is None:
            if (created := await self._open_epoch(turn, name, definition, None, NO_SAMPLES)) is not None:
                return created, True
        existing = definition_of(head)
        if differing := [field for field, value in definition if value != getattr(existing, field)]:
            raise ConflictError(
                f"the stream exists with another {', '.join(differing)}; "
                "add ?rebuild=true to replay its samples under this definition",
                code="definition_differs",
            )
        # This may be a retry of a creation that the replicas did not confirm, so wait for them as it did.
        await turn.land(Commit(head.position))
        return head, False

    async def rebuild(self, name: str, definition: Definition, keep: Selection, discard: bool) -> tuple[Head, bool]:
        """Replay the kept samples in a new epoch, which replaces the old one in a single commit.

        A write that lands meanwhile makes that commit fail, and is among the samples of the next try.
        """
        self._limits.check_definition(definition)

        async def read(head: Head, _: bytes | None) -> tuple[Head | None, Samples]:
            return head, await self._reader.samples_at(name, head, keep)

        turn = Turn(self._store, self._limits, name)
        while True:
            try:
                old, samples = await self._replay.consistently(name, read)
            except NotFoundError:
                old, samples = None, NO_SAMPLES
            if old is not None and not discard and (leaving := old.position.seq - len(samples)):
                raise DiscardError(
                    f"{leaving:,} of the stream's {old.position.seq:,} samples would leave the score, as they are "
                    "no longer retained or lie outside from and to; add ?discard=true to let them go",
                    leaving,
                )
            self._limits.check_work(definition, len(samples), "keep fewer with ?from=")
            if (head := await self._open_epoch(turn, name, definition, old, samples)) is not None:
                return head, old is None

    async def _open_epoch(
        self, turn: Turn, name: str, definition: Definition, old: Head | None, samples: Samples
    ) -> Head | None:
        draft, held = await asyncio.to_thread(partial(_draft_epoch, name, definition, old, samples))
        if not await turn.land(draft.commit):
            return None
        self._cache.put(name, held)
        return held.head


def _draft_epoch(name: str, definition: Definition, old: Head | None, samples: Samples) -> tuple[Draft, Held]:
    state, birth, origin = State.start(definition), new_birth(), Origin()
    if old is not None:
        birth, origin = old.birth, Origin(len(samples), old.position.epoch, old.position.seq)
        if len(samples):
            clock = clock_of(old)
            state = State.start(definition, clock if definition.time in (None, clock.kind) else None)
    empty = Held(new_head(name, birth, state, origin), state, definition.size().bytes)
    draft = Draft(name, empty, NOWHERE if old is None else old.position)
    try:
        draft.take(state.admit(Write(samples.in_time_order())))
    except SampleError as error:
        raise SampleError(f"the stream's samples do not fit this definition: {error}", code=error.code) from None
    return draft, draft.finish()
