"""Estimates out to the broker. What waits is only a set of names, so a stream that changes fast skips to its latest."""

import asyncio
from collections.abc import Iterable
from itertools import islice

from pydantic_core import from_json, to_json

from gcvstream.errors import ConflictError, NotFoundError, UnavailableError
from gcvstream.mqtt.home_assistant import HomeAssistant
from gcvstream.mqtt.link import Link
from gcvstream.mqtt.topics import OUTPUT
from gcvstream.store.lease import Lease
from gcvstream.streams.heads import headline
from gcvstream.streams.service import Streams

_STREAMS_AT_ONCE = 256
_RETRY_SECONDS = 0.5
_NOTE = "stream:"


class Publisher:
    """It knows the streams that messages have fed, under any holder of the lease."""

    def __init__(self, streams: Streams, lease: Lease, home_assistant: HomeAssistant | None, fed: set[str]) -> None:
        self._streams, self._lease, self._home_assistant, self._fed = streams, lease, home_assistant, fed
        # In the order of their turns.
        self._due: dict[str, None] = {}
        self._announced: set[str] = set()
        self._has_work = asyncio.Event()

    @classmethod
    async def load(cls, streams: Streams, lease: Lease, home_assistant: HomeAssistant | None) -> "Publisher":
        return cls(streams, lease, home_assistant, set(await lease.notes(_NOTE)))

    async def changed(self, names: list[str]) -> None:
        if new := [name for name in names if name not in self._fed]:
            await self._lease.keep({_NOTE + name: b"1" for name in new})
            self._fed.update(new)
        self._make_due(names)

    def start_over(self) -> None:
        """Announce and publish every stream, for a broker or a Home Assistant that may have forgotten them."""
        self._announced = set()
        self._make_due(sorted(self._fed))

    def _make_due(self, names: Iterable[str]) -> None:
        self._due |= dict.fromkeys(names)
        self._has_work.set()

    async def run(self, link: Link) -> None:
        """Until cancelled."""
        self.start_over()
        while True:
            while not self._due:
                self._has_work.clear()
                await self._has_work.wait()
            for name in (names := list(islice(self._due, _STREAMS_AT_ONCE))):
                del self._due[name]
            try:
                await self._publish(link, names)
            except UnavailableError:
                self._make_due(names)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _publish(self, link: Link, names: list[str]) -> None:
        home_assistant, messages, gone = self._home_assistant, list[tuple[str, bytes]](), []
        for name, payload in zip(names, await asyncio.gather(*map(self._payload, names)), strict=True):
            if payload is None:
                continue
            if not payload:
                gone.append(name)
                self._announced.discard(name)
                messages += home_assistant.withdrawal(name) if home_assistant else ()
            elif home_assistant and name not in self._announced:
                self._announced.add(name)
                messages += home_assistant.announcement(name)
            messages.append((OUTPUT + name, payload))
        await link.publish(messages)
        # One that is due again has come back meanwhile.
        if link.is_open and (gone := [name for name in gone if name not in self._due]):
            self._fed.difference_update(gone)
            await self._lease.keep({_NOTE + name: b"" for name in gone})

    async def _payload(self, name: str) -> bytes | None:
        """Empty for a stream that is gone, which clears its topic. None for one that is damaged."""
        try:
            estimate = from_json((await self._streams.poll(name))[1])
            t, warnings = (estimate["filtered"] or {}).get("t"), [notice["code"] for notice in estimate["warnings"]]
            return to_json({**headline(estimate), "t": t, "seq": estimate["seq"], "warnings": warnings})
        except NotFoundError:
            return b""
        except (ConflictError, AttributeError, KeyError, TypeError):
            return None
