"""What the store reads and writes, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from gcvstream.store.codec import TOKEN_BYTES
from gcvstream.store.node import Sent


class Position(NamedTuple):
    """A point in a stream's history. `token` is random for each log entry, so it tells apart two histories
    that reach the same `seq`, as when a failover has rolled Redis back."""

    epoch: str
    seq: int
    token: str


NOWHERE = Position("", 0, "")
# Summaries are filed under the seq of their checkpoint, and that of the trimmed samples under this.
ARCHIVE = 0


class Origin(NamedTuple):
    """Where an epoch began: at `seq` samples, rebuilt from a position that `parent_*` name, if from any."""

    seq: int = 0
    parent_epoch: str = ""
    parent_seq: int = 0


@dataclass(slots=True)
class Head:
    """A stream's one small record. `estimate` is the reply to a poll, ready to send; or empty, if it is damaged."""

    birth: str
    """Set when the stream is created, and kept by a rebuild."""
    position: Position
    origin: Origin
    definition: bytes
    clock: str
    estimate: bytes
    first: int = 0
    """The log holds the samples after this seq."""
    saved: int = 0
    """The seq of the latest checkpoint or snapshot."""
    unsaved: int = 0
    """The number of log entries after it."""
    outlived: bool = False
    """Whether a rebuild has left samples behind, from before those that this epoch began with."""
    summarised: int = 0
    """The seq of the latest checkpoint that has a summary."""
    skipped: int = 0
    """How many samples this epoch has lost to skipping."""


class Entry(NamedTuple):
    """A log entry: the samples after seq `start`, up to seq `end`."""

    start: int
    end: int
    data: bytes

    @property
    def token(self) -> str:
        return self.data[:TOKEN_BYTES].hex()


class Mark(NamedTuple):
    """A checkpoint's place. Every sample later in time than `t` is in its tail or in the log after it."""

    seq: int
    t: float

    def __str__(self) -> str:
        return f"{self.seq} {self.t!r}"


@dataclass(slots=True)
class Commit:
    """One atomic change, made only if the stream still stands at `expected`. Without a head it changes
    nothing, and just confirms the position and looks up the idempotency keys."""

    expected: Position
    head: Head | None = None
    entries: list[Entry] = field(default_factory=list)
    checkpoints: dict[Mark, bytes] = field(default_factory=dict)
    snapshot: bytes | None = None
    """A checkpoint at the head's position that the next one replaces. It only shortens a cold start."""
    summaries: dict[int, bytes] = field(default_factory=dict)
    merged: list[int] = field(default_factory=list)
    """The summaries that the archive now takes in."""
    retain: int = 0
    expire_seconds: float | None = None
    expected_skipped: int | None = None
    """A write that only skips leaves the position as it is, so the count is compared as well."""
    look_up: list[str] = field(default_factory=list)
    receipts: dict[str, str] = field(default_factory=dict)
    """Idempotency keys to remember, each with the fingerprint of its samples."""
    writer: str = ""
    claim_seconds: float = 0.0
    """If the stream has moved, hold other writers off for this long, so that the next try can land."""
    in_doubt: bool = False
    """It has been sent once without a reply, and may have landed."""
    sent: Sent | None = None
    """Its first try, if that was dispatched and has yet to be judged."""


class Moved(Exception):
    """The stream no longer stands where the caller last saw it. Read its head and try again."""


class Claimed(Exception):
    """Another writer has lost too many races, and has the next turn."""


class Repeated(Exception):
    """Some of the idempotency keys are known; `receipts` gives their fingerprints."""

    def __init__(self, receipts: dict[str, str]) -> None:
        super().__init__()
        self.receipts = receipts
