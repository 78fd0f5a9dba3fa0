"""The time of each message's arrival, given once however often it is delivered.

A broker sends again what it has no acknowledgement for, though that may have been stored. A stream skips a sample at a
time that it holds. So the time is noted in Redis before the sample is stored, and a second delivery gets the same.
"""

import secrets
import struct
from hashlib import blake2b

from gcvstream.mqtt.link import MOST_UNACKNOWLEDGED, Message
from gcvstream.store.lease import Lease

# Brokers number messages in turn. This leaves room for acknowledgements that are lost on their way, and is few enough
# that an entry has been replaced by the time its packet id, of 16 bits, comes round again.
_REMEMBERED = 4 * MOST_UNACKNOWLEDGED
# Messages that arrive together get times this far apart, which float64 can still tell apart.
_TICK = 1e-6
# A clock that is behind the last holder's by up to this many seconds must not make its messages late.
_MOST_SKEW = 300.0
_NOTE, _SESSION = "arrival:", "session"
# A digest of the message, and its time.
_ENTRY = struct.Struct("<8sd")


class Arrivals:
    def __init__(self, lease: Lease, session: bytes, entries: dict[str, bytes]) -> None:
        self._lease, self._session = lease, session
        self._entries = {slot: entry for slot, entry in entries.items() if len(entry) == _ENTRY.size}
        self._latest: float = max((_ENTRY.unpack(entry)[1] for entry in self._entries.values()), default=0.0)
        self._unsaved: dict[str, bytes] = {}

    @classmethod
    async def load(cls, lease: Lease) -> "Arrivals":
        return cls(lease, await lease.note(_SESSION), await lease.notes(_NOTE))

    def start_session(self) -> None:
        """The broker numbers its messages afresh, so those noted so far must match none."""
        self._session = self._unsaved[_SESSION] = secrets.token_hex(8).encode()

    def time_of(self, message: Message) -> float:
        """Each new message's is later than the last. Call `save` before storing a sample at it."""
        if message.packet_id is None:
            return self._next(message.arrived)
        slot = str(message.packet_id % _REMEMBERED)
        identity = b"%b %d %b\0%b" % (self._session, message.packet_id, message.topic.encode(), message.payload)
        digest = blake2b(identity, digest_size=8).digest()
        if message.redelivered and (entry := self._entries.get(slot, b"")).startswith(digest):
            return float(_ENTRY.unpack(entry)[1])
        t = self._next(message.arrived)
        self._entries[slot] = self._unsaved[_NOTE + slot] = _ENTRY.pack(digest, t)
        return t

    async def save(self) -> None:
        """Raises `LeaseLostError` if another worker may be giving times to the same messages."""
        if self._unsaved:
            await self._lease.keep(self._unsaved)
            self._unsaved = {}

    def _next(self, arrived: float) -> float:
        self._latest = self._latest + _TICK if -_TICK < self._latest - arrived <= _MOST_SKEW else arrived
        return self._latest
