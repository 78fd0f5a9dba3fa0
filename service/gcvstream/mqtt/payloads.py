"""A message's payload into readings: a plain number, or each numeric field of JSON."""

import codecs
import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic_core import from_json

from gcvstream.errors import FormatError, quote
from gcvstream.estimation.clock import LATEST_DATE
from gcvstream.estimation.write import LARGEST, unix_seconds
from gcvstream.mqtt.topics import Names, escaped
from gcvstream.streams.rules import Rules

# A sensor says far less. Past these it is a picture, a waveform or a catalogue, and would hold up the others.
LARGEST_PAYLOAD = 256 * 1024
MOST_NUMBERS = 1000
_LONGEST_PATH = 1000

_NUMBER = re.compile(rb"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_STARTS_AS_NUMBER = re.compile(rb"[-+]?(?:\.?[0-9]|inf(?:inity)?\Z)", re.IGNORECASE)
# Unix seconds, milliseconds, microseconds and nanoseconds. Since 1973 their size tells them apart.
_TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)


class Reading(NamedTuple):
    stream: str
    value: float
    t: float | None
    """None leaves it to the arrival."""
    may_be_resent: bool
    """Whether its sender repeats old values beside new ones."""


@dataclass(slots=True)
class Content:
    readings: list[Reading] = field(default_factory=list)
    ignored: int = 0
    """Numbers that the rules do not want."""
    fault: str | None = None
    """Why the payload, or one of its numbers, could not be used."""


def read_payload(topic: str, payload: bytes, rules: Rules) -> Content:
    """Text, booleans, null and NaN give no reading. A number that cannot be used spares the others."""
    names, content = Names(topic), Content()
    try:
        leaves = _leaves(payload)
    except FormatError as error:
        rule = rules.rule_for(names.of(None))
        return Content(ignored=1) if rule and rule.ignore else Content(fault=error.detail)

    numbers = [(path, names.of(path), value) for path, value in leaves.items() if _is_number(value)]
    ruled = [rules.rule_for(stream) for _, stream, _ in numbers]
    time_fields = {rule.time_field for rule in ruled if rule and rule.time_field}
    # Zigbee2MQTT adds this field to every device's messages, whatever its base topic.
    from_zigbee = topic.startswith("zigbee2mqtt/") or "linkquality" in leaves
    for (path, stream, value), rule in zip(numbers, ruled, strict=True):
        if path in time_fields:
            continue
        if rule and rule.ignore:
            content.ignored += 1
            continue
        try:
            if abs(value) > LARGEST:
                raise FormatError(f"the number for {quote(stream, 210)} is beyond {LARGEST:g} in size")
            t = _time(rule.time_field, leaves.get(rule.time_field)) if rule and rule.time_field else None
        except FormatError as error:
            content.fault = error.detail
        else:
            resent = from_zigbee if rule is None or rule.skip_unchanged is None else rule.skip_unchanged
            content.readings.append(Reading(stream, float(value), t, resent))
    return content


def _is_number(value: Any) -> bool:
    return type(value) is int or (type(value) is float and not math.isnan(value))


def _leaves(payload: bytes) -> dict[str | None, Any]:
    """All that is neither object nor list, by its dotted path. A plain number has None for one."""
    if len(payload) > LARGEST_PAYLOAD:
        raise FormatError(f"it is larger than {LARGEST_PAYLOAD // 1024} KiB")
    # Firmware pads its numbers with spaces, and may send a C string's last byte.
    text = payload.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")
    if _NUMBER.fullmatch(text):
        return {None: float(text)}
    if text.startswith((b"{", b"[")):
        try:
            return _flattened(from_json(text))
        except FormatError:
            raise
        except ValueError as error:
            raise FormatError(f"it is not JSON: {error}") from None
    try:
        words = text.decode()
    except UnicodeDecodeError:
        raise FormatError("it is not UTF-8 text") from None
    if _STARTS_AS_NUMBER.match(text):
        raise FormatError(f"{quote(words)} is not a plain number, such as -21.5")
    return {}


def _flattened(document: Any) -> dict[str | None, Any]:
    leaves: dict[str | None, Any] = {}
    branches, numbers = [("", document)], 0
    while branches:
        start, branch = branches.pop()
        for key, value in branch.items() if isinstance(branch, dict) else enumerate(branch):
            if len(path := start + escaped(str(key)[: _LONGEST_PATH + 1])) > _LONGEST_PATH:
                raise FormatError(f"the path of a field is longer than {_LONGEST_PATH:,} characters")
            if isinstance(value, dict | list):
                branches.append((path + ".", value))
                continue
            leaves[path] = value
            if (numbers := numbers + _is_number(value)) > MOST_NUMBERS:
                raise FormatError(f"it holds more than {MOST_NUMBERS:,} numbers")
    return leaves


def _time(path: str, written: Any) -> float | None:
    if written is None:
        return None
    if isinstance(written, str):
        if (seconds := unix_seconds(written)) is not None and 0 <= seconds < LATEST_DATE:
            return seconds
        count = float(written) if written.isascii() and _NUMBER.fullmatch(written.encode()) else None
    else:
        count = written if _is_number(written) else None
    for ticks in _TICKS_PER_SECOND:
        if count is not None and 0 <= count < LATEST_DATE * ticks:
            return count / ticks
    raise FormatError(f"its time, {quote(path)}, is neither a Unix time nor text such as 2026-01-31T12:00:00Z")
