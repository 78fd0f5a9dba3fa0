"""The parts that serve named streams, put together for one worker."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from gcvstream.errors import ConflictError, NotFoundError
from gcvstream.store.connection import Connection
from gcvstream.store.mending import keep_directory_whole
from gcvstream.store.records import Head
from gcvstream.store.settings import StoreSettings
from gcvstream.store.store import Store
from gcvstream.streams.cache import Cache, CachedStream
from gcvstream.streams.defining import Definer
from gcvstream.streams.limits import Limits
from gcvstream.streams.listing import Listing
from gcvstream.streams.overview import Overviews
from gcvstream.streams.reading import Reader
from gcvstream.streams.recent import Recent
from gcvstream.streams.replay import Replay, not_found
from gcvstream.streams.rules import Rules
from gcvstream.streams.series import SeriesReader
from gcvstream.streams.summarising import Summariser
from gcvstream.streams.watching import Watchers
from gcvstream.streams.writing import Writer

_DELETES_AT_ONCE = 64


class Streams:
    def __init__(self, store: Store, limits: Limits, rules: Rules) -> None:
        self.store, self.limits, self.rules, self.cache = store, limits, rules, Cache(limits.cache_bytes)
        self._replay = replay = Replay(store, self.cache)
        summariser = Summariser(store, replay)
        self.writer = Writer(store, self.cache, replay, summariser, limits, rules)
        self.reader = Reader(store, replay)
        self.series = SeriesReader(replay, self.reader, limits)
        self.definer = Definer(store, self.cache, replay, self.reader, summariser, limits)
        self.overviews = Overviews(store, replay, self.reader, summariser)
        self.listing, self.recent = Listing(store, replay), Recent(store)
        self.watchers = Watchers(store, replay)

    async def poll(self, name: str) -> tuple[str, bytes]:
        """Text that changes whenever the estimate does, and the estimate."""
        if (found := await self.store.poll(name)) is None:
            raise not_found(name)
        return found if found[1] else (found[0], (await self.current(name)).head.estimate)

    async def head(self, name: str) -> Head:
        if (head := await self.store.head(name)) is None:
            raise not_found(name)
        return head

    async def current(self, name: str) -> CachedStream:
        if (held := await self._replay.current(name)) is None:
            raise not_found(name)
        return held

    async def delete(self, name: str) -> None:
        self.cache.drop(name)
        if not await self.store.delete(name):
            raise not_found(name)

    async def delete_all(self, prefix: str) -> int:
        """Delete the streams whose names start with this, damaged ones too. Returns how many there were."""

        async def delete(name: str) -> bool:
            try:
                await self.delete(name)
            except (NotFoundError, ConflictError):  # gone already, or of a newer format, which no listing shows
                return False
            return True

        deleted, after = 0, b""
        while members := await self.store.directory.members(prefix, after, _DELETES_AT_ONCE):
            deleted += sum(await asyncio.gather(*map(delete, {member.name for member in members})))
            after = bytes(members[-1])
        return deleted


@asynccontextmanager
async def open_streams(settings: StoreSettings, limits: Limits, rules: Rules) -> AsyncIterator[Streams]:
    """Redis need not be up: until it is, requests raise `UnavailableError`."""
    connection = Connection(settings)
    streams = Streams(Store(connection), limits, rules)
    chores = [streams.watchers.run(), connection.follow_failovers(), keep_directory_whole(connection)]
    tasks = [asyncio.create_task(chore) for chore in chores]
    try:
        yield streams
    finally:
        streams.listing.census_taker.stop()
        for task in tasks:
            task.cancel()
        for task in tasks:
            with suppress(asyncio.CancelledError):
                await task
        await connection.close()
