"""Taking turns at a stream that other workers write to as well."""

import asyncio
import os
import random
import time

from gcvstream.errors import UnavailableError
from gcvstream.store.directory import Member
from gcvstream.store.node import InDoubtError
from gcvstream.store.records import NOWHERE, Claimed, Commit, Moved
from gcvstream.store.store import Store
from gcvstream.streams.limits import Limits

# After this long without a turn, the client is told to try again.
PATIENCE_SECONDS = 10.0
# A claim covers another try with room to spare. It ends early when that try lands.
_CLAIM_FACTOR, _SHORTEST_CLAIM, _LONGEST_CLAIM = 3.0, 0.05, 60.0
_LONGEST_PAUSE = 0.02


class Turn:
    """One change's tries at landing. The first loss is left to chance; after the second it claims a turn."""

    __slots__ = ("_began", "_limits", "_losses", "_name", "_store", "_try_began", "_writer")

    def __init__(self, store: Store, limits: Limits, name: str) -> None:
        self._store, self._limits, self._name = store, limits, name
        self._began = self._try_began = time.monotonic()
        self._losses, self._writer = 0, ""

    async def land(self, commit: Commit) -> bool:
        """Whether the commit landed. If not, the stream has moved: look again, and draft another."""
        # A writer that would give up on losing must not leave a claim behind.
        last_try = self._losses >= 2 and self._waited > PATIENCE_SECONDS
        commit.writer = self._writer
        if self._losses and not last_try:
            took = time.monotonic() - self._try_began
            commit.claim_seconds = min(max(_CLAIM_FACTOR * took, _SHORTEST_CLAIM), _LONGEST_CLAIM)
        try:
            if commit.head is not None and commit.expected == NOWHERE:
                await self._create(Member(self._name, commit.head.birth), commit)
            else:
                await self._commit(commit)
        except Moved:
            if last_try:
                raise _contended() from None
            self._losses += 1
            self._writer = self._writer or os.urandom(8).hex()
            self._try_began = time.monotonic()
            return False
        return True

    async def _commit(self, commit: Commit) -> None:
        pause = 0.001
        while True:
            sent = time.monotonic()
            try:
                return await self._store.commit(self._name, commit)
            except Claimed:
                if self._waited > PATIENCE_SECONDS:
                    raise _contended() from None
                # A large commit waits longer, so that sending it again and again does not hold up the claimant.
                await asyncio.sleep(pause * random.uniform(0.5, 1.5) + time.monotonic() - sent)
                pause = min(2 * pause, _LONGEST_PAUSE)

    async def _create(self, member: Member, commit: Commit) -> None:
        directory = self._store.directory
        count = await directory.add(member)
        try:
            if count > self._limits.max_streams and await self._store.clear_leftovers():
                count = await directory.count()
            if count > self._limits.max_streams:
                raise UnavailableError(
                    f"the server holds its limit (max_streams) of {self._limits.max_streams:,} streams; delete some",
                    code="too_many_streams",
                )
            await self._commit(commit)
        except Exception as error:
            # Spare members count against max_streams, but a stream that may exist must stay listed.
            if not (commit.in_doubt or isinstance(error, InDoubtError)):
                await directory.remove(member)
            raise

    @property
    def _waited(self) -> float:
        return time.monotonic() - self._began


def _contended() -> UnavailableError:
    return UnavailableError("too many others are writing to this stream; try again", code="contended")
