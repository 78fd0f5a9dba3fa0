"""Following a stream from any worker.

A watcher is only a position in the stream's log. Nothing is queued for it, so one that stalls holds no
memory and slows nobody; when it reads again it gets what it missed, from the worker's short memory of the log
or from Redis.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import DamagedError, UnavailableError
from gcvstream.store.announcements import Announcements
from gcvstream.store.records import Entry, Head, Moved, Position
from gcvstream.store.store import Store
from gcvstream.streams.draft import PIECE
from gcvstream.streams.heads import estimate_json
from gcvstream.streams.replay import Replay, samples_after

# An update ends with the log entry that takes it past this many samples, which keeps a frame under 1 MiB.
FULL_UPDATE = 2 * PIECE
# Announcements can be lost, so a quiet stream is looked at this often anyway.
_LOOK_SECONDS = 2.0
_RETRY_SECONDS = 0.5
# Trimming or a rebuild disturbs a read now and then. Only a hole in the log does so every time.
_MOST_DISTURBED_READS = 20


@dataclass(frozen=True, slots=True)
class Update:
    """The samples since the last update, and the estimate after them. With `gap`, some are missing."""

    estimate: bytes
    samples: Samples
    gap: bool


@dataclass(frozen=True, slots=True)
class Rebuilt:
    epoch: str


@dataclass(frozen=True, slots=True)
class Deleted:
    pass


Event = Update | Rebuilt | Deleted


class Feed:
    """One stream as this worker last saw it, shared by all its watchers."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._head: Head | None = None
        self._recent: deque[Entry] = deque()
        self._stale, self._reading = True, asyncio.Lock()
        self.changed = asyncio.Event()
        self.watchers = 0

    def wake(self) -> None:
        self._stale = True
        changed, self.changed = self.changed, asyncio.Event()
        changed.set()

    async def head(self) -> Head | None:
        """Read from Redis only if the stream may have changed, and once for all who ask at a time."""
        async with self._reading:
            if self._stale:
                self._stale = False
                try:
                    await self._read()
                except BaseException:
                    self._stale = True
                    raise
            return self._head

    async def _read(self) -> None:
        old, head = self._head, await self._store.head(self._name)
        if old is not None and head is not None and (old.position, old.skipped) == (head.position, head.skipped):
            return
        entries: list[Entry] = []
        if old and head and old.position.epoch == head.position.epoch:
            with suppress(Moved):
                if 0 < head.position.seq - old.position.seq <= FULL_UPDATE:
                    entries = await self._store.entries(self._name, max(old.position.seq - 1, 0), head.position)
        if entries and self._recent and entries[0] == self._recent[-1]:
            self._recent.extend(entries[1:])
        else:
            self._recent = deque(entries)
        while self._recent and self._recent[-1].end - self._recent[0].end > PIECE:
            self._recent.popleft()
        self._head = head

    async def entries(self, seq: int, head: Head) -> list[Entry]:
        """The log from the entry that holds sample `seq`, or from its start, for up to a full update."""
        after, recent = max(seq - 1, head.first), self._recent
        if recent and recent[0].start <= after and recent[-1].token == head.position.token:
            return [entry for entry in recent if entry.end > after]
        return await self._store.entries(self._name, after, head.position, FULL_UPDATE)


class Watcher:
    """Turns the difference between its position and the stream's head into events."""

    def __init__(self, name: str, feed: Feed, replay: Replay, epoch: str | None, after: int | None) -> None:
        self._name, self._feed, self._replay = name, feed, replay
        self._birth: str | None = None
        self._epoch, self._seq = epoch, after
        self._token: str | None = None
        # Whether an update is due even without new samples, and whether it must say that some are missing.
        self._owed, self._gap = True, False
        self._skipped = 0

    async def begin(self) -> None:
        """Fix what "from now" means. Raises `UnavailableError`."""
        self._feed.wake()
        head = await self._feed.head()
        if self._epoch is None and self._seq is None:
            self._seq = 0
            if head is not None:
                self._birth, (self._epoch, self._seq, self._token) = head.birth, head.position

    async def events(self) -> AsyncIterator[Event]:
        """Never ends. While Redis is away it waits, and then goes on from where it was."""
        disturbed = 0
        while True:
            changed = self._feed.changed
            try:
                event = await self._next(await self._feed.head())
            except (Moved, UnavailableError) as error:
                disturbed = disturbed + 1 if isinstance(error, Moved) else 0
                if disturbed > _MOST_DISTURBED_READS:
                    raise DamagedError("part of the stream's log is missing; watch again without after") from None
                await asyncio.sleep(0.01 if disturbed else _RETRY_SECONDS)
                self._feed.wake()
                continue
            disturbed = 0
            if event is None:
                await changed.wait()
            else:
                yield event

    async def _next(self, head: Head | None) -> Event | None:
        if head is None or self._birth not in (None, head.birth):
            existed = self._epoch is not None
            self._birth, self._epoch, self._seq, self._token = None, None, 0, None
            self._owed, self._gap = True, False
            return Deleted() if existed else None

        head = await self._replay.with_estimate(self._name, head)
        self._owed, self._skipped = self._owed or head.skipped != self._skipped, head.skipped
        epoch, newest, token = head.position
        self._birth = head.birth
        if self._epoch not in (None, epoch):
            origin = head.origin
            self._gap = self._seq is not None and (self._epoch, self._seq) != (origin.parent_epoch, origin.parent_seq)
            self._epoch, self._seq, self._token, self._owed = epoch, origin.seq, None, True
            return Rebuilt(epoch)
        self._epoch = epoch
        if self._seq is None:
            self._seq, self._token = newest, token

        if self._seq < newest:
            return await self._catch_up(head, self._seq)
        # Past the head, or beside it on another history: Redis has been rolled back.
        self._gap |= self._seq > newest or self._token not in (None, token)
        return self._update(head.position, head.estimate, NO_SAMPLES) if self._owed or self._gap else None

    async def _catch_up(self, head: Head, seq: int) -> Update:
        entries = await self._feed.entries(seq, head)
        end, estimate = Position(head.position.epoch, entries[-1].end, entries[-1].token), head.estimate
        if end != head.position:
            state = await self._replay.state_at(self._name, head, end)
            estimate = await asyncio.to_thread(estimate_json, self._name, end.epoch, state)
        own = entries[0]
        strayed = own.start < seq and self._token is not None and (own.end, own.token) != (seq, self._token)
        self._gap |= seq < head.first or strayed
        return self._update(end, estimate, samples_after(seq, entries))

    def _update(self, end: Position, estimate: bytes, samples: Samples) -> Update:
        update = Update(estimate, samples, self._gap)
        self._seq, self._token, self._owed, self._gap = end.seq, end.token, False, False
        return update


class Watchers:
    """A worker's watchers. However many there are, one Redis connection listens for them all."""

    def __init__(self, store: Store, replay: Replay) -> None:
        self._store, self._replay = store, replay
        self._announcements = Announcements(store.connection)
        self._feeds: dict[str, Feed] = {}

    @contextmanager
    def watch(self, name: str, epoch: str | None, after: int | None) -> Iterator[Watcher]:
        """Follow a stream from `after` in `epoch`, or from now."""
        if name not in self._feeds:
            self._feeds[name] = Feed(self._store, name)
            self._announcements.listen(name, self._feeds[name].wake)
        feed = self._feeds[name]
        feed.watchers += 1
        try:
            yield Watcher(name, feed, self._replay, epoch, after)
        finally:
            feed.watchers -= 1
            if not feed.watchers:
                del self._feeds[name]
                self._announcements.ignore(name)

    async def run(self) -> None:
        """Keep the feeds informed, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._announcements.run())
            while True:
                await asyncio.sleep(_LOOK_SECONDS)
                for feed in self._feeds.values():
                    feed.wake()
