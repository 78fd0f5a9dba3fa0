"""Keeping the summaries of a stream's whole life.

A sample *settles* when it leaves the tail, which it does in time order. Each checkpoint is stored with a summary of
the samples that have settled since the one before. So nothing is trimmed before it is summarised, and a change to the
retained samples redoes only their own summaries. Those of trimmed samples are merged, now and then, into one *archive*.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from gcvstream.contract.samples import Samples
from gcvstream.errors import DamagedError, NotFoundError
from gcvstream.store.codec import decode_summary, encode_summary
from gcvstream.store.records import ARCHIVE, Commit, Head
from gcvstream.store.store import Store
from gcvstream.streams.compute import compute
from gcvstream.streams.draft import Draft
from gcvstream.streams.heads import definition_of
from gcvstream.streams.replay import Replay, samples_after
from gcvstream.streams.summary import Summary

logger = logging.getLogger(__name__)

# Merging rewrites the whole archive, so it waits for this many checkpoints.
_CHECKPOINTS_A_MERGE = 64
_SECONDS_A_SAMPLE = 3e-8


@dataclass(frozen=True, slots=True)
class Stored:
    """A stream's summaries, by the seq of their checkpoints, and the seqs of those that cannot be read."""

    parts: dict[int, Summary]
    damaged: list[int]

    def up_to(self, seq: int) -> Summary:
        return Summary.join(part for own, part in sorted(self.parts.items()) if own <= seq)


class Summariser:
    def __init__(self, store: Store, replay: Replay) -> None:
        self._store, self._replay = store, replay

    async def stored(self, name: str) -> Stored:
        found = Stored({}, [])
        for seq, data in (await self._store.summaries(name)).items():
            try:
                found.parts[seq] = Summary(*decode_summary(data))
            except DamagedError as error:
                logger.warning("stream %r: %s, so its overview has a hole", name, error)
                found.damaged.append(seq)
        return found

    async def unsummarised(self, name: str, head: Head) -> Samples:
        """The retained samples that no stored summary covers, in time order."""
        covered = max(head.summarised, head.first)
        start = await self._replay.latest_checkpoint(name, head, lambda mark: mark.seq <= covered)
        if start is None:
            raise DamagedError("no checkpoint of this stream is intact; rebuild it from its retained samples")
        entries = await self._store.entries(name, start.seq, head.position)
        samples = Samples.join([start.tail, samples_after(start.seq, entries)]).in_time_order()
        settled = max(0, covered - (start.definition.lag + 1))
        return samples[settled - (head.position.seq - len(samples)) :]

    async def complete(self, name: str, draft: Draft) -> Samples:
        """Give a write that takes checkpoints their summaries. Returns the samples that these leave over."""
        commit, old, earlier = draft.commit, draft.base.head, draft.base.state.tail
        seqs = [mark.seq for mark in commit.checkpoints]
        if draft.base.unsummarised is not None:
            earlier = draft.base.unsummarised
        elif old.position.seq > old.summarised:
            try:
                earlier, unserved = await self._replay.consistently(name, partial(self._backlog, name, old))
                seqs = unserved + seqs
            except (DamagedError, NotFoundError) as error:
                logger.warning("stream %r: %s, so its overview will have a hole", name, error)

        def work() -> Samples:
            return add_summaries(commit, Samples.join([earlier, *draft.taken]).in_time_order(), seqs).copy()

        left = await compute(_SECONDS_A_SAMPLE * (len(earlier) + draft.state.seq - old.position.seq), work)
        period = _CHECKPOINTS_A_MERGE * draft.stride
        if seqs[-1] // period > old.summarised // period:
            archive_trimmed(commit, await self.stored(name))
        return left

    async def _backlog(self, name: str, old: Head, head: Head, _: bytes | None) -> tuple[Samples, list[int]]:
        """With the checkpoints that have no summary, as in a stream of format 1."""
        if head.position != old.position:
            # The commit is going to lose, and be drafted again.
            return Samples.join([]), []
        marks = [] if head.summarised else await self._store.marks(name)
        return await self.unsummarised(name, head), [mark.seq for mark in marks if mark.seq > head.first]


def add_summaries(commit: Commit, samples: Samples, seqs: Iterable[int]) -> Samples:
    """One for the checkpoint at each seq. Returns what is left of `samples`.

    Those are all that the stream has not yet summarised, in time order.
    """
    head = commit.head
    assert head is not None
    before, tail, start = head.position.seq - len(samples), definition_of(head).lag + 1, 0
    for seq in seqs:
        end = max(seq - tail - before, 0)
        commit.summaries[seq] = encode_summary(Summary.of(samples[start:end]).table())
        start, head.summarised = end, seq
    return samples[start:]


def archive_trimmed(commit: Commit, stored: Stored) -> None:
    """Merge the summaries of all that is trimmed once this commit has landed, whether they are stored or its own."""
    assert commit.head is not None
    trimmed = max(commit.head.first, commit.head.position.seq - commit.retain)
    own = {seq: Summary(*decode_summary(commit.summaries.pop(seq))) for seq in list(commit.summaries) if seq <= trimmed}
    if len(archive := Stored(stored.parts | own, []).up_to(trimmed).aged()):
        commit.summaries[ARCHIVE] = encode_summary(archive.table())
    commit.merged = [seq for seq in [*stored.parts, *stored.damaged] if ARCHIVE < seq <= trimmed]
