"""The newest samples of many streams at once, as a list draws them beside each name."""

from contextlib import suppress
from functools import partial

from pydantic_core import from_json, to_json

from gcvstream.errors import DamagedError
from gcvstream.store.codec import decode_entries
from gcvstream.store.store import Store
from gcvstream.streams.compute import compute

MOST_RECENT = 200
# A log entry may hold thousands of samples, so only the logs of so many streams are in memory at once.
_STREAMS_AT_ONCE = 16
# At most some 9 kB each.
_REMEMBERED = 1024
_SECONDS_AN_ENTRY, _SECONDS_A_BYTE = 1e-6, 2e-9


class Recent:
    def __init__(self, store: Store) -> None:
        self._store = store
        # Every write changes a stream's estimate, so the samples that go with one never change.
        self._known: dict[tuple[int, int], bytes] = {}

    async def added_to(self, estimates: list[tuple[str, bytes]], count: int) -> list[bytes]:
        """Each estimate with the field `recent`: its stream's last `count` samples, or null if they are damaged."""
        whole = []
        for start in range(0, len(estimates), _STREAMS_AT_ONCE):
            batch = dict(estimates[start : start + _STREAMS_AT_ONCE])
            found = await self._of(batch, count)
            whole += [b'%b,"recent":%b}' % (estimate.rstrip()[:-1], found[name]) for name, estimate in batch.items()]
        return whole

    async def _of(self, estimates: dict[str, bytes], count: int) -> dict[str, bytes]:
        keys = {name: (hash(estimate), count) for name, estimate in estimates.items()}
        found = {name: self._known[key] for name, key in keys.items() if key in self._known}
        seqs = {name: _seq_in(estimate) for name, estimate in estimates.items() if name not in found}
        for name, entries in (await self._store.last_entries(seqs, count)).items():
            seconds = sum(_SECONDS_AN_ENTRY + _SECONDS_A_BYTE * len(entry) for entry in entries)
            found[name] = self._known[keys[name]] = await compute(seconds, partial(_as_json, entries, count))
            if len(self._known) > _REMEMBERED:
                del self._known[next(iter(self._known))]
        return {name: found.get(name, b"null") for name in estimates}


def _seq_in(estimate: bytes) -> int:
    seq = from_json(estimate)["seq"]
    return seq if type(seq) is int and 0 <= seq < 2**63 else 0


def _as_json(entries: list[bytes], count: int) -> bytes:
    with suppress(DamagedError):
        samples = decode_entries(entries)[-count:].in_time_order()
        return to_json({"t": samples.t.tolist(), "y": samples.y.tolist()}, inf_nan_mode="null")
    return b"null"
