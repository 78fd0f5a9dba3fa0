"""An estimator as bytes: a signature, then a checkpoint whose header holds the rest."""

import struct
from typing import Any

from gcvstream.errors import DamagedError, FormatError, GcvError, quote
from gcvstream.estimation.clock import Clock
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.sealing import seal_arrays, unseal_arrays
from gcvstream.estimation.state import State

SIGNATURE = b"gcvstream estimator\n"
# A later format must keep the signature, the header and the checksum, so that this version can tell it from damage.
FORMAT = 2

# What a header or an array that is not the expected one makes the code below raise.
_MISFITS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError, struct.error)


def save(state: State, skipped: int) -> bytes:
    header = {
        "format": FORMAT,
        "definition": state.definition.model_dump(mode="json"),
        "time": state.clock.kind,
        "counting": state.clock.counting,
        "seq": state.seq,
        "skipped": skipped,
    }
    return SIGNATURE + seal_arrays(header, state.save() if state.seq else {})


def load(saved: bytes | bytearray | memoryview) -> tuple[State, int]:
    """The inverse of `save`. Raises `FormatError`."""
    if not isinstance(saved, bytes | bytearray | memoryview):
        raise FormatError(f"a saved estimator is bytes, as to_bytes() gives, not {quote(saved)}")
    data = bytes(saved)
    if not data.startswith(SIGNATURE):
        raise FormatError("these bytes are no saved estimator: they do not start as those of to_bytes() do")
    try:
        header, arrays = unseal_arrays(data[len(SIGNATURE) :], "the saved estimator")
        if header["format"] > FORMAT:
            raise _newer(f"it is in format {header['format']}, and this version reads up to {FORMAT}")
        state = State.start(_definition(header["definition"]), Clock(header["time"], header["counting"]))
        if header["seq"]:
            state = state.restore(arrays, header["seq"], state.clock)
        return state, header["skipped"]
    except DamagedError as error:
        raise FormatError(f"{error.detail}: it was cut short or changed", code="damaged") from None
    except FormatError:
        raise
    except _MISFITS:
        raise FormatError("the saved estimator does not hold what its header says", code="damaged") from None


def _definition(fields: Any) -> Definition:
    """The bytes are intact, so what this version refuses was written by one that knows more."""
    try:
        return Definition.parse(fields)
    except GcvError as error:
        raise _newer(f"its definition is not understood ({error.detail})") from None


def _newer(reason: str) -> FormatError:
    return FormatError(f"a newer version saved this estimator: {reason}; upgrade gcvstream", code="newer_format")
