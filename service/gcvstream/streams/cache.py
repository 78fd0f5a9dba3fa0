"""A worker's copies of streams. Redis is the only truth, and any copy may be stale or dropped."""

from collections import OrderedDict
from dataclasses import dataclass

from gcvstream.contract.samples import Samples
from gcvstream.estimation.state import State
from gcvstream.store.records import Head
from gcvstream.streams import counters

# What a stream takes besides its two banks: the head, the tail, the scores and Python's own objects.
_OVERHEAD_BYTES = 12_000


@dataclass(slots=True)
class CachedStream:
    """A stream's head, and its state at that head."""

    head: Head
    state: State
    bank_bytes: int
    pace: float = 0.0
    """The seconds that a small write last took to compute, once one has."""
    unsummarised: Samples | None = None
    """What the next summary starts with, while large writes make that worth holding. Otherwise the log gives it."""

    @property
    def weight(self) -> int:
        weight = 2 * self.bank_bytes + _OVERHEAD_BYTES
        for column in self.state.tail.extras.values():
            weight += column.nbytes
        if self.unsummarised is not None:
            weight += sum(column.nbytes for column in self.unsummarised.columns().values())
        return weight


class Cache:
    """Bounded in bytes. The stream that was used longest ago goes first."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._held: OrderedDict[str, CachedStream] = OrderedDict()
        self.weight = 0

    def __len__(self) -> int:
        return len(self._held)

    def get(self, name: str) -> CachedStream | None:
        return self._held.get(name)

    def put(self, name: str, held: CachedStream) -> None:
        count, weight = len(self._held), self.weight
        if (old := self._held.pop(name, None)) is not None:
            self.weight -= old.weight
        self._held[name] = held
        self.weight += held.weight
        while self.weight > self._capacity:
            self.weight -= self._held.popitem(last=False)[1].weight
        if len(self._held) != count or self.weight != weight:
            self._report()

    def drop(self, name: str) -> None:
        if (held := self._held.pop(name, None)) is not None:
            self.weight -= held.weight
            self._report()

    def _report(self) -> None:
        counters.CACHE_STREAMS.set(len(self._held))
        counters.CACHE_BYTES.set(self.weight)
