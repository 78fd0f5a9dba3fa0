"""Drafting an epoch that takes a stream's place in one commit. No I/O happens here.

It is *rebuilt* from retained samples, under any definition. Or it is *carried over*, with the same filters: the log and
the checkpoints are copied up to the first sample that changes, so the score keeps samples that are no longer retained.
"""

import os
from dataclasses import dataclass, replace
from itertools import pairwise

from gcvstream.contract.samples import Samples
from gcvstream.errors import SampleError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import Admitted, State
from gcvstream.estimation.write import Write
from gcvstream.store.codec import TOKEN_BYTES, encode_checkpoint, encode_entry
from gcvstream.store.directory import new_birth
from gcvstream.store.records import ARCHIVE, NOWHERE, Commit, Entry, Head, Mark, Origin
from gcvstream.streams.cache import CachedStream
from gcvstream.streams.draft import PIECE, Draft
from gcvstream.streams.heads import clock_of, definition_of, new_head
from gcvstream.streams.summarising import Stored, add_summaries, archive_trimmed
from gcvstream.streams.summary import Summary


@dataclass(frozen=True, slots=True)
class Epoch:
    commit: Commit
    held: CachedStream


def rebuilt(
    name: str, definition: Definition, old: Head | None, samples: Samples, archive: Summary, *, trim: bool
) -> Epoch:
    """`archive` sums up what came before these samples. Without `trim` they all stay readable."""
    state, birth, origin = State.start(definition), new_birth(), Origin()
    if old is not None:
        birth, origin = old.birth, Origin(len(samples), old.position.epoch, old.position.seq)
        if len(samples):
            clock = clock_of(old)
            state = State.start(definition, clock if definition.time in (None, clock.kind) else None)
    head = new_head(name, birth, state, origin)
    head.outlived = len(archive) > 0 or (old is not None and old.first > 0)
    draft = Draft(name, CachedStream(head, state, definition.size().bytes), NOWHERE if old is None else old.position)
    samples = samples.in_time_order()
    # A gap that was let in under this very limit is not judged again.
    judged = old is not None and definition_of(old).max_gap == definition.max_gap
    try:
        draft.take(state.admit(Write(samples), excused=lambda *_: judged))
    except SampleError as error:
        raise SampleError(f"the stream's samples do not fit this definition: {error}", code=error.code) from None
    return _finished(draft, samples, archive, trim)


def carried_over(
    name: str, definition: Definition, old: Head, states: list[State], log: Samples, archive: Summary, *, trim: bool
) -> Epoch:
    """`states` are the checkpoints that still hold, from the oldest, and `log` is all that follows the oldest."""
    first, seq, state = states[0].seq, states[0].seq + len(log), replace(states[-1], definition=definition)
    state = state if seq else State.start(definition)
    head = new_head(name, old.birth, state, Origin(seq, old.position.epoch, old.position.seq))
    entries = [
        _entry(start, min(start + PIECE, later.seq), log[start - first : later.seq - first])
        for earlier, later in pairwise(states)
        for start in range(earlier.seq, later.seq, PIECE)
    ]
    head.position = head.position._replace(seq=state.seq)
    head.first, head.saved, head.outlived = first, state.seq, old.outlived

    draft = Draft(name, CachedStream(head, state, definition.size().bytes), old.position)
    draft.commit.entries += entries
    for kept in states:
        if kept.seq:
            checkpoint = encode_checkpoint(draft.epoch, kept.seq, kept.save())
            draft.commit.checkpoints[Mark(kept.seq, kept.tail.t.item(0))] = checkpoint
    try:
        draft.take(Admitted(log[state.seq - first :].in_time_order(), state.clock))
    except SampleError as error:
        raise SampleError(f"the samples that would be left do not fit the stream: {error}", code=error.code) from None
    return _finished(draft, Samples.join([states[0].tail, log]).in_time_order(), archive, trim)


def _entry(start: int, end: int, samples: Samples) -> Entry:
    return Entry(start, end, encode_entry(os.urandom(TOKEN_BYTES), samples[: end - start]))


def _finished(draft: Draft, retained: Samples, archive: Summary, trim: bool) -> Epoch:
    held, commit = draft.finish(), draft.commit
    if not trim:
        commit.retain = held.state.seq
    add_summaries(commit, retained, [mark.seq for mark in commit.checkpoints if mark.seq > held.head.first])
    held.head.summarised = max(held.head.summarised, held.head.first)
    archive_trimmed(commit, Stored({ARCHIVE: archive}, []))
    return Epoch(commit, held)
