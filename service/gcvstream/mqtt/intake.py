"""A batch of messages into their streams. Whatever becomes of a message is counted."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import ConflictError, GcvError, NotFoundError, UnavailableError, quote
from gcvstream.estimation.write import Write
from gcvstream.mqtt.arrivals import Arrivals
from gcvstream.mqtt.link import Message
from gcvstream.mqtt.payloads import read_payload
from gcvstream.streams import counters
from gcvstream.streams.fan_in import store_batch
from gcvstream.streams.service import Streams

logger = logging.getLogger(__name__)

# Zigbee devices report at least about hourly, so a value that has stood this long has been measured again.
_UNCHANGED_SECONDS = 3600.0
# In each such span the log names a topic or stream only once, and only so many of them.
_COMPLAINT_SECONDS, _MOST_COMPLAINTS = 600.0, 20

# A stream's values by their times.
Points = dict[float, float]


class Batch:
    """Messages that have been read, and given their times."""

    def __init__(self) -> None:
        self.points: dict[str, Points] = {}
        self.may_be_resent: set[str] = set()
        self.skipped = 0
        self.verdicts: list[tuple[str, list[tuple[str, float]]]] = []
        """For each message, its outcome unless a stream refuses it; and its samples, by stream and time."""


class Intake:
    def __init__(self, streams: Streams, arrivals: Arrivals, is_wanted: Callable[[str], bool]) -> None:
        self._streams, self._arrivals, self._is_wanted = streams, arrivals, is_wanted
        self._complained: set[str] = set()
        self._complaints_began = 0.0

    def read(self, messages: list[Message]) -> Batch:
        batch = Batch()
        for message in messages:
            if not self._is_wanted(message.topic):
                batch.verdicts.append(("ignored", []))
            elif message.replayed:
                batch.verdicts.append(("retained", []))
            else:
                self._read(message, batch)
        return batch

    def _read(self, message: Message, batch: Batch) -> None:
        content = read_payload(message.topic, message.payload, self._streams.rules)
        arrived, samples = self._arrivals.time_of(message), []
        batch.skipped += content.ignored
        for stream, value, own_time, may_be_resent in content.readings:
            t, points = arrived if own_time is None else own_time, batch.points.setdefault(stream, {})
            # The first stands, as it would if the second came in the next batch.
            batch.skipped += t in points
            points.setdefault(t, value)
            samples.append((stream, t))
            if may_be_resent:
                batch.may_be_resent.add(stream)
        if content.fault is not None:
            self._complain(message.topic, f"a payload on {quote(message.topic, 210)} is bad: {content.fault}")
        outcome = "bad" if content.fault else "stored" if samples else "ignored" if content.ignored else "no_number"
        batch.verdicts.append((outcome, samples))

    async def store(self, batch: Batch) -> list[str]:
        """Returns the streams that hold its samples. After `UnavailableError`, call this again: nothing doubles."""
        await self._arrivals.save()
        resent = list(batch.may_be_resent)
        changes = await asyncio.gather(*(self._changes(stream, batch.points[stream]) for stream in resent))
        wanted = batch.points | dict(zip(resent, changes, strict=True))
        wanted = {stream: points for stream, points in wanted.items() if points}
        refused = await self._refusals(wanted)

        unchanged = sum(map(len, batch.points.values())) - sum(map(len, wanted.values()))
        counters.SKIPPED.inc(batch.skipped + unchanged)
        outcomes = Counter(outcome if refused.isdisjoint(samples) else "refused" for outcome, samples in batch.verdicts)
        for outcome, count in outcomes.items():
            counters.MQTT_MESSAGES.labels(outcome).inc(count)
        return [stream for stream, points in wanted.items() if any((stream, t) not in refused for t in points)]

    async def _changes(self, stream: str, points: Points) -> Points:
        """Without those that repeat the sample before. Copies would look like a signal that has no noise."""
        held: Points = {}
        with suppress(NotFoundError, ConflictError):
            tail = (await self._streams.current(stream)).state.tail
            held = dict(zip(tail.t.tolist(), tail.y.tolist(), strict=True))
        changes, last = {}, None
        for t, value in sorted((points | held).items()):
            if t in held or last is None or value != last[1] or t - last[0] >= _UNCHANGED_SECONDS:
                last = t, value
                if t in points:
                    changes[t] = value
        return changes

    async def _refusals(self, wanted: dict[str, Points]) -> set[tuple[str, float]]:
        """Store these. What a stream refuses is sent again in halves, so that one sample does not cost the rest."""
        refused: set[tuple[str, float]] = set()
        for stream, error in (await self._write(wanted)).items():
            points = sorted(wanted[stream].items())
            if half := len(points) // 2:
                for part in (points[:half], points[half:]):
                    refused |= await self._refusals({stream: dict(part)})
            else:
                refused.add((stream, points[0][0]))
                self._complain(stream, f"the stream {quote(stream, 210)} refuses a sample: {error}")
        return refused

    async def _write(self, wanted: dict[str, Points]) -> dict[str, Exception]:
        writes = {}
        for stream, points in wanted.items():
            t = sorted(points)
            writes[stream] = Write(Samples(np.array(t), np.array([points[at] for at in t]), {}), dated=True)
        try:
            outcomes = await store_batch(self._streams.writer, writes)
        except UnavailableError:
            raise
        except Exception as error:
            # Unlike a request, a message that always fails would come back for ever, and stop every other.
            return dict.fromkeys(wanted, error) if len(wanted) == 1 else await self._write_each(wanted)
        return {stream: outcome for stream, outcome in outcomes.items() if isinstance(outcome, GcvError)}

    async def _write_each(self, wanted: dict[str, Points]) -> dict[str, Exception]:
        errors: dict[str, Exception] = {}
        for stream, points in wanted.items():
            errors |= await self._write({stream: points})
        return errors

    def _complain(self, subject: str, complaint: str) -> None:
        if time.monotonic() > self._complaints_began + _COMPLAINT_SECONDS:
            self._complained, self._complaints_began = set(), time.monotonic()
        if subject not in self._complained and len(self._complained) < _MOST_COMPLAINTS:
            self._complained.add(subject)
            logger.warning("MQTT: %s", complaint)
