"""Writes applied to a copy of a stream, and the commit that would make them true. No I/O happens here."""

import math
import os
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gcvstream.contract.answers import Notice
from gcvstream.contract.samples import Samples
from gcvstream.estimation.state import Admitted, State
from gcvstream.store.codec import TOKEN_BYTES, encode_checkpoint, encode_entry
from gcvstream.store.records import Commit, Entry, Head, Mark, Position
from gcvstream.streams.cache import CachedStream
from gcvstream.streams.costs import Costs
from gcvstream.streams.heads import clock_text, stamped
from gcvstream.streams.steps import Steps, completed

Given = TypeVar("Given")
Result = TypeVar("Result")

# A long write is cut into pieces of this many samples, so that checkpoints can fall inside it.
PIECE = 4096
# Checkpoints are at least a piece apart, and further for a large bank, until they cost this many bytes a sample.
_CHECKPOINT_BYTES_PER_SAMPLE = 8
_LONGEST_STRIDE = 16 * PIECE
# A read begins at a checkpoint, so a slow bank also keeps one after about this much work, whatever the room.
_SECONDS_BETWEEN_CHECKPOINTS = 4.0
# A cold worker replays at most about this many log entries, and at most a piece of samples.
SNAPSHOT_ENTRIES = 64
# An agent's streams grow in step. So that one batch does not pay for them all, each takes its checkpoints up to this
# many samples early, and its snapshots up to this many entries.
_MOST_LEAD, _MOST_SNAPSHOT_LEAD = PIECE // 4, SNAPSHOT_ENTRIES // 4
EARLIEST_MARK = PIECE - _MOST_LEAD
# Commits this large reach a checkpoint so soon that reading them back for its summary would be felt.
_WORTH_HOLDING = PIECE // 32
# A write that is quicker than this is all Python, which a thread would not get out of the event loop's way.
SLOW_WRITE_SECONDS = 0.0005


@dataclass(slots=True)
class Outcome:
    """What a write did, and the estimate after it, in JSON."""

    accepted: int
    skipped: int
    estimate: bytes


def checkpoint_stride(bank_bytes: int) -> int:
    """The samples from one checkpoint to the next."""
    return min(max(PIECE, bank_bytes // _CHECKPOINT_BYTES_PER_SAMPLE), _LONGEST_STRIDE)


def lead_of(name: str) -> int:
    """How many samples before each multiple of the stride this stream's checkpoints fall due."""
    return zlib.crc32(name.encode()) % _MOST_LEAD


class Draft:
    def __init__(self, name: str, base: CachedStream, expected: Position) -> None:
        """`expected` is where Redis must stand: `base`'s position, unless this draft opens a new epoch."""
        self._name, self._lead, self.base = name, lead_of(name), base
        self.epoch, self.state, self.estimate = base.head.position.epoch, base.state, base.head.estimate
        self.skipped, self.stride = base.head.skipped, checkpoint_stride(base.bank_bytes)
        self.taken: list[Samples] = []
        self.seconds = 0.0
        """What its filtering and estimating have taken."""
        definition = base.state.definition
        self.commit = Commit(expected, retain=definition.retain, expire_seconds=definition.expire_after)
        if expected.epoch == self.epoch:
            self.commit.expected_skipped = self.skipped
        self._logged = base.state.seq
        self._unlogged: list[Samples] = []
        self._saved, self._unsaved = base.head.saved, base.head.unsaved

    def take(self, admitted: Admitted) -> Outcome:
        return completed(self.taking(admitted))

    def taking(self, admitted: Admitted, warning: Notice | None = None) -> Steps[Outcome]:
        """Apply a write whole. If this raises, the draft is as it was."""
        state, pieces = self._timed(self._advance, admitted)
        if pieces or admitted.skipped:
            yield
            estimate, skipped = self._timed(State.estimate, state), self.skipped + admitted.skipped
            yield
            self.estimate = stamped(self._name, self.epoch, estimate, skipped, warning)
            self.state, self.skipped = state, skipped
            self.taken.append(admitted.samples)

        for piece, seq, to_keep in pieces:
            self._unlogged.append(piece)
            if to_keep is not None or seq - self._logged >= PIECE:
                self._log(seq)
            if to_keep is not None:
                self.commit.checkpoints[Mark(seq, float(to_keep.tail.t[0]))] = self._checkpoint(to_keep)
        return Outcome(len(admitted.samples.t), admitted.skipped, self.estimate)

    def finish(self) -> CachedStream:
        """Complete the commit, and return the stream as it will be once that has landed."""
        seq, old = self.state.seq, self.base.head
        if self._unlogged:
            self._log(seq)
        if self._unsaved + self._lead % _MOST_SNAPSHOT_LEAD >= SNAPSHOT_ENTRIES or seq - self._saved >= PIECE:
            self.commit.snapshot = self._checkpoint(self.state)
        position = Position(self.epoch, seq, self.commit.entries[-1].token) if self.commit.entries else old.position
        self.commit.head = head = Head(
            old.birth,
            position,
            old.origin,
            old.definition,
            clock_text(self.state.clock),
            self.estimate,
            old.first,
            self._saved,
            self._unsaved,
            old.outlived,
            old.summarised,
            self.skipped,
        )
        after, earlier = CachedStream(head, self.state, self.base.bank_bytes, self.base.pace), self.base.unsummarised
        if earlier is not None and not self.commit.checkpoints and seq - old.position.seq >= _WORTH_HOLDING:
            after.unsummarised = Samples.join([earlier, *self.taken])
        return after

    def _advance(self, admitted: Admitted) -> tuple[State, list[tuple[Samples, int, State | None]]]:
        """The state after a write; and its pieces, each with the seq at its end and any state to keep there."""
        samples, count, state, pieces = admitted.samples, len(admitted.samples.t), self.state, []
        for start in range(0, count, PIECE):
            piece = samples if count <= PIECE else samples[start : start + PIECE]
            before, state = state.seq, state.advance(piece, admitted.clock)
            pieces.append((piece, state.seq, state if self._is_due(before, state) else None))
        return state, pieces

    def _timed(self, work: Callable[[Given], Result], given: Given) -> Result:
        # The thread's own clock takes a system call, so it is only read to confirm that a write is slow.
        clock = time.perf_counter if 0 < self.base.pace <= SLOW_WRITE_SECONDS else time.thread_time
        began = clock()
        result = work(given)
        self.seconds += clock() - began
        return result

    def _is_due(self, before: int, state: State) -> bool:
        """Whether to keep a checkpoint of a state, which has come from the seq `before`."""
        start, end = before + self._lead, state.seq + self._lead
        if end // self.stride > start // self.stride:
            return True
        if (pieces := end // PIECE) == start // PIECE:
            return False
        between = math.ceil(_SECONDS_BETWEEN_CHECKPOINTS / (PIECE * Costs.of(state.definition).advance))
        return between * PIECE < self.stride and pieces % between == 0

    def _log(self, seq: int) -> None:
        """Writes that share a commit share an entry too."""
        data = encode_entry(os.urandom(TOKEN_BYTES), Samples.join(self._unlogged))
        self.commit.entries.append(Entry(self._logged, seq, data))
        self._logged, self._unlogged = seq, []
        self._unsaved += 1

    def _checkpoint(self, state: State) -> bytes:
        self._saved, self._unsaved = state.seq, 0
        return encode_checkpoint(self.epoch, state.seq, state.save())
