"""The write path: advance a copy of the stream, append if nobody else has, and only then reply.

Writes that wait on one stream share one commit, though each is judged and answered by itself. The commits of one turn
of the event loop are drafted together, and sent together. Only one that has more to wait for gets a task.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from typing import Any

import numpy as np

from gcvstream.errors import ConflictError, InvalidError, UnavailableError
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.write import Write
from gcvstream.store.records import NOWHERE, Repeated
from gcvstream.store.store import Store, has_landed
from gcvstream.streams import counters
from gcvstream.streams.cache import Cache, CachedStream
from gcvstream.streams.compute import BRIEF_SECONDS, filtering_seconds
from gcvstream.streams.draft import PIECE, SLOW_WRITE_SECONDS, Draft, Outcome
from gcvstream.streams.limits import Limits
from gcvstream.streams.moulds import Mould, Moulds
from gcvstream.streams.replay import Replay, not_found
from gcvstream.streams.rules import Rules
from gcvstream.streams.steps import Lockstep, Steps, completed
from gcvstream.streams.summarising import Summariser
from gcvstream.streams.timekeeping import Arrival
from gcvstream.streams.turns import Turn

LONGEST_KEY = 255
# A shared commit takes at most this many writes, and no further one once it has a piece of samples. It is half
# of what a socket may have unanswered, so that one half is read and answered while Redis stores the other.
_MOST_SHARING = 128
# Up to so many samples, what a write costs is mostly that of its estimate.
_FEW_SAMPLES = 16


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
    definition: Definition | None = None
    """For a stream that this write creates, in place of what the rules give."""


@dataclass(slots=True)
class _Waiting:
    request: WriteRequest
    answer: asyncio.Future[Outcome]
    count: int
    now: float
    key: str | None
    fingerprint: str


@dataclass(slots=True)
class _Group:
    """Writes that share a commit, and what their latest draft made of them."""

    name: str
    members: list[_Waiting]
    count: int
    receipts: dict[str, str]
    """Those of their idempotency keys that Redis has shown it knows."""
    draft: Draft | None = None
    after: CachedStream | None = None
    """The stream once the draft has landed, if it changes."""
    outcomes: Sequence[Outcome | Exception] = ()

    def is_brief(self, base: CachedStream | Mould) -> bool:
        """Whether to draft on the event loop, and not in a thread."""
        estimating = base.pace * len(self.members) if base.pace > SLOW_WRITE_SECONDS else 0.0
        return estimating + filtering_seconds(base.bank_bytes, self.count + base.state.definition.lag) < BRIEF_SECONDS


class Writer:
    def __init__(
        self, store: Store, cache: Cache, replay: Replay, summariser: Summariser, limits: Limits, rules: Rules
    ) -> None:
        self._summariser, self._moulds = summariser, Moulds(rules)
        self._store, self._cache, self._replay, self._limits, self._rules = store, cache, replay, limits, rules
        # A stream has a queue for as long as a group of it is about to start or under way, so it never has two.
        self._queues: dict[str, deque[_Waiting]] = {}
        self._lockstep = Lockstep()
        self._tasks: set[asyncio.Task[None]] = set()
        self._waiting_writes = self._waiting_samples = 0

    @property
    def room(self) -> int:
        """How many more writes may wait."""
        return self._limits.max_waiting_writes - self._waiting_writes

    def submit(self, name: str, request: WriteRequest) -> asyncio.Future[Outcome]:
        """Queue a write behind those already submitted. The future holds its outcome once it is stored."""
        count, limits = len(request.write.samples.t), self._limits
        self._rules.refuse_ignored(name)
        limits.check_count(count, "this write has", "send it in parts")
        if self._waiting_writes >= limits.max_waiting_writes or self._waiting_samples + count > 4 * limits.max_samples:
            raise UnavailableError("the server has too many writes waiting; try again shortly", code="overloaded")
        key, fingerprint = (None, "") if request.key is None else _receipt(request.key, request.write)

        waiting = _Waiting(request, asyncio.get_running_loop().create_future(), count, time.time(), key, fingerprint)
        if name not in self._queues:
            self._queues[name] = deque()
            self._lockstep.start(self._starting(name))
        self._queues[name].append(waiting)
        self._waiting_writes += 1
        self._waiting_samples += count
        return waiting.answer

    def _starting(self, name: str) -> Steps[None]:
        """The first try at the commit of a stream's next group."""
        group = self._next_group(name)
        try:
            if (held := self._cache.get(name)) is None or not group.is_brief(held):
                return self._hand_over(group)
            counters.CACHE_HITS.inc()
            draft = yield from self._drafting(group, held)
            yield
            # A checkpoint must first be given its summary.
            if draft.commit.checkpoints or (reply := self._store.dispatch(name, draft.commit)) is None:
                return self._hand_over(group)
            reply.add_done_callback(partial(self._hear, group))
        except Exception as error:
            self._answer(group, error)

    def _next_group(self, name: str) -> _Group:
        queue, members, count = self._queues[name], list[_Waiting](), 0
        while queue and len(members) < _MOST_SHARING and count < PIECE:
            members.append(waiting := queue.popleft())
            count += waiting.count
        return _Group(name, members, count, {})

    def _hear(self, group: _Group, reply: asyncio.Future[Any]) -> None:
        if has_landed(reply):
            self._answer(group)
        else:
            self._hand_over(group)

    def _hand_over(self, group: _Group) -> None:
        task = asyncio.create_task(self._see_through(group))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _see_through(self, group: _Group) -> None:
        try:
            await self._land(group)
        except Exception as error:
            self._answer(group, error)
        else:
            self._answer(group)

    async def _land(self, group: _Group) -> None:
        """Even a refusal goes through a commit, which confirms that it was judged on the stream's true state."""
        name, draft, turn = group.name, group.draft, Turn(self._store, self._limits, group.name)
        if draft is not None:
            held: CachedStream | None = draft.base
        else:
            held = self._cache.get(name)
            (counters.CACHE_HITS if held else counters.CACHE_MISSES).inc()
            held = held or await self._replay.current(name)
        while True:
            if draft is None:
                first = group.members[0].request
                base = held or await self._moulds.for_stream(name, counter=first.counter, given=first.definition)
                work, brief = self._drafting(group, base), group.is_brief(base)
                draft = await (self._lockstep.result_of(work) if brief else asyncio.to_thread(completed, work))
            if draft.commit.checkpoints and group.after is not None:
                group.after.unsummarised = await self._summariser.complete(name, draft)
            try:
                if await turn.land(draft.commit):
                    return
            except Repeated as repeated:
                group.receipts |= repeated.receipts
            else:
                counters.CONFLICTS.inc()
                # They may have gone with a delete, or with a failover that rolled Redis back.
                group.receipts.clear()
                held = await self._replay.current(name)
            draft = None

    def _drafting(self, group: _Group, base: CachedStream | Mould) -> Steps[Draft]:
        name, receipts = group.name, group.receipts
        held = base if isinstance(base, CachedStream) else base.cast(name)
        exists = held is base
        draft = Draft(name, held, held.head.position if exists else NOWHERE)
        outcomes: list[Outcome | Exception] = []
        for waiting in group.members:
            if waiting.key is not None and waiting.key not in receipts:
                draft.commit.look_up.append(waiting.key)
            try:
                if not (exists or waiting.request.create):
                    raise not_found(name)
                # Up to `lag` samples were allowed along with the definition.
                if waiting.count > draft.state.definition.lag:
                    t = waiting.request.write.samples.t
                    self._limits.check_work(draft.state.definition, waiting.count, "send it in parts", t)
                outcomes.append((yield from _applying(draft, waiting, receipts)))
                exists = True
            except MemoryError:  # unlike a refusal, it may have left the draft half changed
                raise
            except Exception as error:
                outcomes.append(error)

        yield
        group.draft, group.after, group.outcomes = draft, None, outcomes
        if exists and (held is not base or draft.estimate is not held.head.estimate or draft.commit.receipts):
            group.after = after = draft.finish()
            if after.state.seq - held.state.seq <= _FEW_SAMPLES * len(outcomes):
                base.pace = after.pace = draft.seconds / len(outcomes)
        return draft

    def _answer(self, group: _Group, failure: Exception | None = None) -> None:
        """Once its draft has landed, or it has failed. That makes way for the stream's next group."""
        name, members, accepted = group.name, group.members, 0
        if failure is None and group.after is not None:
            self._cache.put(name, group.after)
        for waiting, outcome in zip(members, [failure] * len(members) if failure else group.outcomes, strict=True):
            if isinstance(outcome, Outcome):
                accepted += outcome.accepted
                if outcome.skipped:
                    counters.SKIPPED.inc(outcome.skipped)
                if not waiting.answer.cancelled():
                    waiting.answer.set_result(outcome)
                continue
            if isinstance(outcome, UnavailableError | MemoryError) and waiting.request.chain is not None:
                waiting.request.chain.broken = True
            if not waiting.answer.cancelled():
                waiting.answer.set_exception(outcome)
        counters.ACCEPTED.inc(accepted)
        self._waiting_writes -= len(members)
        self._waiting_samples -= group.count
        if self._queues[name]:
            self._lockstep.start(self._starting(name))
        else:
            del self._queues[name]


def _applying(draft: Draft, waiting: _Waiting, receipts: dict[str, str]) -> Steps[Outcome]:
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
    admitted, warning = arrival.admit(request.write, from_agent=request.only_new)
    yield
    outcome = yield from draft.taking(admitted, warning)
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
