"""Every worker runs a bridge, and the one that holds the lease in Redis holds the subscription.

They all use one client id and a session that the broker keeps, so the next holder gets what the last had not
acknowledged. A message is acknowledged only once its samples are stored.
"""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from hashlib import blake2b

from gcvstream.errors import GcvError, UnavailableError, quote
from gcvstream.mqtt.arrivals import Arrivals
from gcvstream.mqtt.home_assistant import HomeAssistant
from gcvstream.mqtt.intake import Batch, Intake
from gcvstream.mqtt.link import Link, LinkEndedError
from gcvstream.mqtt.publishing import Publisher
from gcvstream.mqtt.settings import Broker, MqttSettings
from gcvstream.mqtt.topics import holds_no_readings, matches, without_overlap
from gcvstream.store.lease import LEASE_SECONDS, Lease, LeaseLostError
from gcvstream.streams import counters
from gcvstream.streams.service import Streams
from gcvstream.streams.tasks import first_to_end

logger = logging.getLogger(__name__)

_RENEWAL_SECONDS = LEASE_SECONDS / 5
_RETRY_SECONDS = 0.25
# The pause before each new attempt to connect doubles up to this. Messages pile up at the broker meanwhile.
_LONGEST_PAUSE = 4.0
# An outage that goes on is logged again this often.
_REMINDER_SECONDS = 300.0
# A worker that is told to stop has this long to store what has arrived.
_DRAIN_SECONDS = 3.0


@asynccontextmanager
async def bridging(settings: MqttSettings, streams: Streams) -> AsyncIterator[None]:
    """Neither the broker nor Redis need be up."""
    if (broker := settings.broker()) is None:
        yield
        return
    bridge = Bridge(settings, broker, streams)
    task = asyncio.create_task(bridge.run())
    try:
        yield
    finally:
        bridge.stop()
        with suppress(TimeoutError):
            await asyncio.wait_for(task, _DRAIN_SECONDS)


class Bridge:
    def __init__(self, settings: MqttSettings, broker: Broker, streams: Streams) -> None:
        self._settings, self._broker, self._streams = settings, broker, streams
        self._home_assistant = HomeAssistant(settings.mqtt_discovery_prefix) if settings.mqtt_discovery else None
        self._job = "mqtt:" + blake2b(f"{broker} {settings.mqtt_client_id or ''}".encode(), digest_size=8).hexdigest()
        self._topics = json.dumps(sorted(set(settings.mqtt_topic))).encode()
        self._broker_outage, self._redis_outage = _Outage(), _Outage()
        self._link: Link | None = None
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        """`run` returns once what has arrived is stored."""
        self._stopping.set()
        if self._link is not None:
            self._link.close()

    async def run(self) -> None:
        while (lease := await self._await_turn()) is not None:
            counters.MQTT_HOLDER.set(1)
            try:
                (await first_to_end(self._hold(lease), _keep(lease))).result()
            except LeaseLostError:
                logger.warning("MQTT: another worker has taken over the subscription")
            except GcvError as error:
                self._redis_outage.report(f"cannot take up the subscription: {error}")
            except Exception:
                logger.exception("MQTT: the subscription has failed, and starts again")
                await self._pause(_LONGEST_PAUSE)
            finally:
                counters.MQTT_HOLDER.set(0)
            with suppress(GcvError):
                await lease.release()
            await self._pause(_RETRY_SECONDS)

    async def _await_turn(self) -> Lease | None:
        """None if told to stop first."""
        lease, compare_at = Lease(self._streams.store.connection, self._job), time.monotonic() + 2 * LEASE_SECONDS
        has_holder = False
        while not self._stopping.is_set():
            try:
                if await lease.take():
                    return lease
                has_holder = True
                if time.monotonic() > compare_at:
                    compare_at = time.monotonic() + _REMINDER_SECONDS
                    await self._compare_topics(lease)
                await self._pause(_RENEWAL_SECONDS / 2)
            except GcvError as error:
                if not has_holder:
                    self._redis_outage.report(f"cannot take up the subscription: {error}")
                # The holder could not renew either, and has messages in hand. Let it be first when Redis is back.
                while has_holder and not self._stopping.is_set() and not await self._redis_is_back():
                    await self._pause(_RENEWAL_SECONDS)
                await self._pause(LEASE_SECONDS if has_holder else _RENEWAL_SECONDS)
        return None

    async def _redis_is_back(self) -> bool:
        with suppress(UnavailableError):
            await self._streams.store.connection.check_writable()
            return True
        return False

    async def _compare_topics(self, lease: Lease) -> None:
        if await lease.note("topics") not in (b"", self._topics):
            logger.warning(
                "MQTT: another server holds the subscription, with other topics than this one's. "
                "Give both the same, or give this one its own mqtt_client_id"
            )

    async def _hold(self, lease: Lease) -> None:
        """Connect, and again whenever the connection ends, until told to stop."""
        client_id = self._settings.mqtt_client_id or (await lease.note("client_id")).decode()
        # Every broker takes an id of up to 23 letters and digits.
        client_id = client_id or f"gcvstream{secrets.token_hex(7)}"
        arrivals = await Arrivals.load(lease)
        publisher = await Publisher.load(self._streams, lease, self._home_assistant)
        intake, pause = Intake(self._streams, arrivals, self._is_wanted), _RETRY_SECONDS
        while True:
            # Connecting would throw out a successor, so make sure that there is none.
            await lease.keep({"client_id": client_id.encode(), "topics": self._topics})
            self._redis_outage.end("Redis is back")
            if self._stopping.is_set():
                return
            began = time.monotonic()
            self._link = link = Link(self._broker, client_id, self._on_link_end)
            try:
                with suppress(LinkEndedError):
                    if not await link.connected():
                        arrivals.start_session()
                        await arrivals.save()
                    jobs = self._receive(link, intake, publisher), self._send(link, lease, publisher)
                    (await first_to_end(*jobs)).result()
            finally:
                link.close()
                counters.MQTT_CONNECTED.set(0)
            pause = _RETRY_SECONDS if time.monotonic() - began > _LONGEST_PAUSE else min(2 * pause, _LONGEST_PAUSE)
            await self._pause(pause)

    async def _send(self, link: Link, lease: Lease, publisher: Publisher) -> None:
        """Subscribe, and then publish until cancelled."""
        filters = without_overlap(self._settings.mqtt_topic)
        if self._home_assistant and not any(matches(text, self._home_assistant.status_topic) for text in filters):
            filters.append(self._home_assistant.status_topic)
        while link.is_open:
            try:
                # The session keeps the filters of earlier settings, which could bring second copies.
                former = [text for text in await lease.notes("filter:") if text not in filters]
                await lease.keep({f"filter:{text}": b"1" for text in filters})
                self._on_subscribed(await link.subscribe(filters, former))
                await lease.keep({f"filter:{text}": b"" for text in former})
                break
            except (UnavailableError, LinkEndedError):
                await asyncio.sleep(_RETRY_SECONDS)
        await publisher.run(link)

    async def _receive(self, link: Link, intake: Intake, publisher: Publisher) -> None:
        """Until the link has ended, and all that came over it is stored."""
        while True:
            messages = await link.batch()
            await self._store(intake.read(messages), intake, publisher)
            link.acknowledge(messages)
            if self._home_assistant and any(map(self._home_assistant.has_started, messages)):
                publisher.start_over()

    async def _store(self, batch: Batch, intake: Intake, publisher: Publisher) -> None:
        """However long Redis is away."""
        changed = None
        while True:
            try:
                changed = await intake.store(batch) if changed is None else changed
                await publisher.changed(changed)
            except UnavailableError as error:
                self._redis_outage.report(f"messages are waiting to be stored: {error}")
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                if changed:
                    self._redis_outage.end("messages are being stored again")
                return

    def _is_wanted(self, topic: str) -> bool:
        if not topic or holds_no_readings(topic) or (self._home_assistant and self._home_assistant.is_its_own(topic)):
            return False
        return any(matches(text, topic) for text in self._settings.mqtt_topic)

    def _on_subscribed(self, granted: dict[str, int | None]) -> None:
        counters.MQTT_CONNECTED.set(self._link is not None and self._link.is_open)
        self._broker_outage.end(f"connected to the broker at {self._broker}")
        for text, qos in granted.items():
            if qos is None:
                counters.MQTT_FAILURES.inc()
                logger.warning("MQTT: the broker refuses the subscription to %s", quote(text, 210))
            elif qos == 0:
                logger.warning("MQTT: the broker grants only QoS 0 for %s, so messages can be missed", quote(text, 210))

    def _on_link_end(self, reason: str) -> None:
        counters.MQTT_CONNECTED.set(0)
        counters.MQTT_FAILURES.inc()
        self._broker_outage.report(f"no connection to the broker at {self._broker}, and trying again: {reason}")

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)


class _Outage:
    """Logs a trouble when it begins or changes, now and then while it lasts, and when it ends."""

    def __init__(self) -> None:
        self._logged_at: dict[str, float] = {}

    def report(self, trouble: str) -> None:
        if trouble not in self._logged_at or time.monotonic() > self._logged_at[trouble] + _REMINDER_SECONDS:
            self._logged_at[trouble] = time.monotonic()
            logger.warning("MQTT: %s", trouble)

    def end(self, news: str) -> None:
        if self._logged_at:
            self._logged_at = {}
            logger.warning("MQTT: %s", news)


async def _keep(lease: Lease) -> None:
    """Until it is lost. While Redis is away the subscription goes on, so that messages get their true times."""
    while True:
        await asyncio.sleep(_RENEWAL_SECONDS)
        with suppress(UnavailableError):
            await lease.keep()
