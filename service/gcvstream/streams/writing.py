"""The write path: advance a copy of the stream, append if nobody else has, and only then reply.

Writes that wait on one stream share one commit, though each is judged and answered by itself.
"""

import asyncio
import math
import time
from collections import deque
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b

import numpy as np

from gcvstream.errors import ConflictError, InvalidError, UnavailableError
from gcvstream.estimation.state import State
from gcvstream.estimation.write import Write
from gcvstream.store.directory import new_birth
from gcvstream.store.records import NOWHERE, Origin, Repeated
from gcvstream.store.store import Store
from gcvstream.streams import counters
from gcvstream.streams.cache import Cache, Held
from gcvstream.streams.compute import compute, filtering_seconds
from gcvstream.streams.draft import PIECE, Draft, Outcome
from gcvstream.streams.heads import new_head
from gcvstream.streams.limits import Limits
from gcvstream.streams.replay import Replay, not_found
from gcvstream.streams.rules import Rules
from gcvstream.streams.summarising import Summariser
from gcvstream.streams.timekeeping import Arrival
from gcvstream.streams.turns import Turn

LONGEST_KEY = 255
# A shared commit takes at most this many writes, and no further one once it has a piece of samples. It is half
# of what a socket may have unanswered, so that one half is read and answered while Redis stores the other.
_MOST_SHARING = 128
_SLOW_WRITE_SECONDS = 0.0005


@dataclass(slots=True)
class Chain:
    """Writes that must not overtake each other: once one fails in a way worth retrying, the rest are refused."""

    broken: bool = False


@dataclass(slots=True)
class WriteRequest:
    write: Write
    key: str | None = None
    expect_seq: int | None = None
    expect_epoch: str | None = None
    create: bool = True
    only_new: bool = False
    """For senders without keys: skip samples that the stream holds already, cannot place, or finds in the future."""
    chain: Chain | None = None
    counter: bool = False
    """The sender's word that the values are a running total, for a stream that this write creates."""


@dataclass(slots=True)
class _Waiting:
    request: WriteRequest
    answer: asyncio.Future[Outcome]
    count: int
    now: float
    key: str | None
    fingerprint: str


class Writer:
    def __init__(
        self, store: Store, cache: Cache, replay: Replay, summariser: Summariser, limits: Limits, rules: Rules
    ) -> None:
        self._summariser = summariser
        self._store, self._cache, self._replay, self._limits, self._rules = store, cache, replay, limits, rules
        self._queues: dict[str, deque[_Waiting]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._waiting_writes = self._waiting_samples = 0

    def submit(self, name: str, request: WriteRequest) -> asyncio.Future[Outcome]:
        """Queue a write behind those already submitted. The future holds its outcome once it is stored."""
        count, limits = len(request.write.samples.t), self._limits
        self._rules.refuse_ignored(name)
        limits.check_count(count, "this write has", "send it in parts")
        if self._waiting_writes >= limits.max_waiting_writes or self._waiting_samples + count > 4 * limits.max_samples:
            raise UnavailableError("the server has too many writes waiting; try again shortly", code="overloaded")
        key, fingerprint = (None, "") if request.key is None else _receipt(request.key, request.write)

        loop = asyncio.get_running_loop()
        waiting = _Waiting(request, loop.create_future(), count, time.time(), key, fingerprint)
        if name not in self._queues:
            self._queues[name] = deque()
            task = loop.create_task(self._drain(name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._queues[name].append(waiting)
        self._waiting_writes += 1
        self._waiting_samples += count
        return waiting.answer

    async def _drain(self, name: str) -> None:
        queue = self._queues[name]
        try:
            while queue:
                group, count = list[_Waiting](), 0
                while queue and len(group) < _MOST_SHARING and count < PIECE:
                    group.append(queue.popleft())
                    count += group[-1].count
                await self._answer(name, group, count)
                self._waiting_writes -= len(group)
                self._waiting_samples -= count
        finally:
            del self._queues[name]

    async def _answer(self, name: str, group: list[_Waiting], count: int) -> None:
        outcomes: list[Outcome | Exception]
        try:
            outcomes = await self._commit(name, group, count)
        except Exception as error:
            outcomes = [error] * len(group)
        for waiting, outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, UnavailableError | MemoryError) and waiting.request.chain is not None:
                waiting.request.chain.broken = True
            if waiting.answer.cancelled():
                continue
            if isinstance(outcome, Exception):
                waiting.answer.set_exception(outcome)
            else:
                waiting.answer.set_result(outcome)

    async def _commit(self, name: str, group: list[_Waiting], count: int) -> list[Outcome | Exception]:
        """Even a refusal goes through a commit, which confirms that it was judged on the stream's true state."""
        turn, receipts = Turn(self._store, self._limits, name), dict[str, str]()
        held = self._cache.get(name)
        (counters.CACHE_HITS if held else counters.CACHE_MISSES).inc()
        held = held or await self._replay.current(name)
        while True:
            seconds = math.inf
            if held is not None:
                lag, pace = held.state.definition.lag, held.pace or 0.0
                # A write that is quick is all Python, which a thread would not get out of the loop's way.
                estimating = pace * len(group) if pace > _SLOW_WRITE_SECONDS else 0.0
                seconds = estimating + filtering_seconds(held.bank_bytes, count + lag)
            draft, after, outcomes = await compute(seconds, partial(self._draft, name, held, group, receipts))
            if draft.commit.checkpoints:
                await self._summariser.complete(name, draft)
            try:
                if await turn.land(draft.commit):
                    break
            except Repeated as repeated:
                receipts |= repeated.receipts
            else:
                counters.CONFLICTS.inc()
                # They may have gone with a delete, or with a failover that rolled Redis back.
                receipts.clear()
                held = await self._replay.current(name)
        if after is not None:
            self._cache.put(name, after)
            counters.ACCEPTED.inc(after.state.seq - draft.commit.expected.seq)
        if skipped := sum([outcome.skipped for outcome in outcomes if isinstance(outcome, Outcome)]):
            counters.SKIPPED.inc(skipped)
        return outcomes

    def _draft(
        self, name: str, held: Held | None, group: list[_Waiting], receipts: dict[str, str]
    ) -> tuple[Draft, Held | None, list[Outcome | Exception]]:
        began = time.thread_time()
        draft = Draft(name, held, held.head.position) if held else Draft(name, self._empty(name, group), NOWHERE)
        exists = held is not None
        outcomes: list[Outcome | Exception] = []
        for waiting in group:
            try:
                if not (exists or waiting.request.create):
                    raise not_found(name)
                # Up to `lag` samples were allowed along with the definition.
                if waiting.count > draft.state.definition.lag:
                    t = waiting.request.write.samples.t
                    self._limits.check_work(draft.state.definition, waiting.count, "send it in parts", t)
                outcomes.append(_apply(draft, waiting, receipts))
                exists = True
            except MemoryError:  # unlike a refusal, it may have left the draft half changed
                raise
            except Exception as error:
                outcomes.append(error)

        draft.commit.look_up = [w.key for w in group if w.key is not None and w.key not in receipts]
        if held is None and not exists:
            return draft, None, outcomes
        if held is not None and draft.estimate is held.head.estimate and not draft.commit.receipts:
            return draft, None, outcomes
        after = draft.finish()
        if after.state.seq - (held.state.seq if held else 0) <= len(group):
            after.pace = (time.thread_time() - began) / len(group)
        return draft, after, outcomes

    def _empty(self, name: str, group: list[_Waiting]) -> Held:
        state = State.start(self._rules.definition_for(name, counter=group[0].request.counter))
        return Held(new_head(name, new_birth(), state, Origin()), state, state.definition.size().bytes)


def _apply(draft: Draft, waiting: _Waiting, receipts: dict[str, str]) -> Outcome:
    request, key = waiting.request, waiting.key
    if request.chain is not None and request.chain.broken:
        raise UnavailableError("an earlier write on this connection failed, so this one was not applied")
    if key is not None and (earlier := receipts.get(key, draft.commit.receipts.get(key))) is not None:
        if earlier != waiting.fingerprint:
            raise InvalidError("this idempotency key was already used with other samples", code="key_reused")
        return Outcome(0, 0, draft.estimate)
    if request.expect_epoch not in (None, draft.epoch):
        raise ConflictError("the stream is not in the epoch that expect_epoch gives", code="unexpected_epoch")
    if request.expect_seq not in (None, draft.state.seq):
        detail = f"expect_seq is {request.expect_seq}, but the stream stands at seq {draft.state.seq}"
        raise ConflictError(detail, code="unexpected_seq")

    arrival = Arrival(draft.state, draft.estimate, waiting.now)
    outcome = draft.take(*arrival.admit(request.write, from_agent=request.only_new))
    outcome.skipped = waiting.count - outcome.accepted
    if key is not None:
        draft.commit.receipts[key] = waiting.fingerprint
    return outcome


def _receipt(key: str, write: Write) -> tuple[str, str]:
    """Digests of an idempotency key and of the samples sent under it, whatever form the body had."""
    if not 0 < len(key) <= LONGEST_KEY:
        raise InvalidError(f"an idempotency key has 1 to {LONGEST_KEY} characters, not {len(key)}")
    samples = blake2b(digest_size=8)
    for name, column in sorted(write.samples.columns().items()):
        samples.update(name.encode())
        samples.update(np.ascontiguousarray(column).data)
    return blake2b(key.encode(errors="surrogatepass"), digest_size=12).hexdigest(), samples.hexdigest()
