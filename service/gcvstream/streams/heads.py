"""Between the library's values and the fields of a stream's head."""

import secrets
import time
from dataclasses import replace
from functools import lru_cache
from typing import Any

from pydantic_core import from_json, to_json

from gcvstream.contract.answers import Notice
from gcvstream.errors import DamagedError
from gcvstream.estimation.clock import Clock
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.estimate import Estimate
from gcvstream.estimation.state import State
from gcvstream.store.records import Head, Origin, Position

_CLOCKS = {"": Clock(), "date": Clock("date"), "number": Clock("number"), "counting": Clock("number", counting=True)}
# Larger definitions hold matrices, and are not worth the memory that remembering them takes.
_SMALL_DEFINITION_BYTES = 4096
# Nor are larger banks, which the cache's limit does not count here.
_SMALL_BANK_BYTES = 1 << 18


def new_head(name: str, birth: str, state: State, origin: Origin) -> Head:
    """The head of an epoch that has no samples yet."""
    return Opening(state).head(name, birth, origin)


class Opening:
    """What the heads of all epochs that open at one state have in common."""

    def __init__(self, state: State) -> None:
        self._definition, self._clock = state.definition.model_dump_json().encode(), clock_text(state.clock)
        self._estimate = state.estimate().to_json()

    def head(self, name: str, birth: str, origin: Origin) -> Head:
        epoch = secrets.token_hex(4)
        estimate = _with_stamp(name, epoch, 0, self._estimate)
        return Head(birth, Position(epoch, 0, ""), origin, self._definition, self._clock, estimate)


def estimate_json(name: str, epoch: str, state: State, skipped: int = 0) -> bytes:
    return stamped(name, epoch, state.estimate(), skipped)


def stamped(name: str, epoch: str, estimate: Estimate, skipped: int, warning: Notice | None = None) -> bytes:
    """The estimate as the service sends it, updated now. `skipped` is the stream's own count."""
    if warning is not None:
        estimate = replace(estimate, warnings=(warning, *estimate.warnings))
    return _with_stamp(name, epoch, skipped, estimate.to_json())


def _with_stamp(name: str, epoch: str, skipped: int, estimate: bytes) -> bytes:
    seconds, milliseconds = divmod(time.time_ns() // 1_000_000, 1000)
    total = b'"skipped_total":%d,' % skipped if skipped else b""
    words = to_json(name), epoch.encode(), seconds, milliseconds, total, estimate[1:]
    return b'{"stream":%b,"epoch":"%b","updated":%d.%03d,%b%b' % words


def updated_at(estimate: bytes) -> float:
    updated = from_json(estimate)["updated"]
    return updated if isinstance(updated, float) else time.time()


def headline(estimate: dict[str, Any]) -> dict[str, float | None]:
    """The few numbers of a parsed estimate that other systems chart and alert on."""
    filtered = estimate["filtered"] or {"value": None, "sd": None, "state": []}
    has_slope = estimate["bandwidth"] is not None and len(filtered["state"]) > 1
    return {
        "value": filtered["value"],
        "sd": filtered["sd"],
        "slope": filtered["state"][1] if has_slope else None,
        "surprise": estimate.get("surprise"),
        "noise_sd": estimate["noise_sd"],
    }


def with_fields(estimate: bytes, **fields: object) -> bytes:
    """An estimate with further fields in front, without parsing it again."""
    return b"%b,%b" % (to_json(fields, inf_nan_mode="null")[:-1], estimate[1:])


def clock_text(clock: Clock) -> str:
    return "counting" if clock.counting else clock.kind or ""


def clock_of(head: Head) -> Clock:
    if head.clock not in _CLOCKS:
        raise DamagedError("the stream's kind of time cannot be read")
    return _CLOCKS[head.clock]


def definition_of(head: Head) -> Definition:
    small = len(head.definition) < _SMALL_DEFINITION_BYTES
    return (_parse if small else _parse.__wrapped__)(head.definition)


def start_of(head: Head) -> State:
    """The stream before its first sample. Building that anew would be half the cost of loading a stream."""
    small = len(head.definition) < _SMALL_DEFINITION_BYTES
    start = _small_start(head.definition, clock_of(head)) if small else None
    return start or State.start(definition_of(head), clock_of(head))


@lru_cache(maxsize=32)
def _small_start(stored: bytes, clock: Clock) -> State | None:
    definition = _parse(stored)
    return State.start(definition, clock) if definition.size().bytes < _SMALL_BANK_BYTES else None


@lru_cache(maxsize=256)
def _parse(stored: bytes) -> Definition:
    try:
        return Definition.parse(from_json(stored))
    except ValueError as error:
        raise DamagedError(f"the stream's stored definition cannot be read: {error}") from None
