"""The stored bytes: little-endian, explicit, and each piece ending in a CRC-32. See docs/storage.md."""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import DamagedError
from gcvstream.estimation.sealing import FLOAT, WORD, seal, seal_arrays, unseal, unseal_arrays
from gcvstream.numerics.arrays import Array

FORMAT = 3
# Format 2 knows no `bounds` or `timezone`, and format 1 lacks the summaries and some fields of the head as well.
# A commit turns either into format 3.
READABLE_FORMATS = (b"1", b"2", b"3")
TOKEN_BYTES = 8

# The optional columns of a log entry, in the order of their bits and of their numbers in a row, with the
# number of axes of one sample's entry. This is part of the format.
_COLUMNS = {"w": 0, "u": 0, "C": 1, "A": 2, "Q": 2}
_FIRST_WITH_AXES = 1 << 2
_ONE_SAMPLE = struct.Struct("<Bdd")


def encode_entry(token: bytes, samples: Samples) -> bytes:
    """The token, a byte of column bits, the state's size if any column has axes, and a row for each sample."""
    if len(samples) == 1 and not samples.extras:
        return seal(token + _ONE_SAMPLE.pack(0, samples.t[0], samples.y[0]))
    extras = [samples.extras[name] for name in _COLUMNS if name in samples.extras]
    bits = sum(1 << bit for bit, name in enumerate(_COLUMNS) if name in samples.extras)
    layout = bytes([bits]) + (WORD.pack(extras[-1].shape[1]) if bits >= _FIRST_WITH_AXES else b"")
    rows = np.column_stack([samples.t, samples.y, *(column.reshape(len(samples), -1) for column in extras)])
    return seal(token + layout + rows.astype(FLOAT, copy=False).tobytes())


def entry_length(entry: bytes) -> int:
    """How many samples an entry holds."""
    layout = _layout(entry)
    return (len(entry) - TOKEN_BYTES - len(layout) - WORD.size) // _row(layout).itemsize


def decode_entries(entries: Sequence[bytes]) -> Samples:
    """The samples of these entries, one after another."""
    parts = []
    for layout, alike in groupby([unseal(entry, "a log entry") for entry in entries], _layout):
        start = TOKEN_BYTES + len(layout)
        rows = np.frombuffer(b"".join([entry[start:] for entry in alike]), _row(layout))
        parts.append(Samples.from_columns({name: rows[name].astype(np.float64) for name in rows.dtype.names or ()}))
    return Samples.join(parts)


def _layout(entry: bytes) -> bytes:
    has_axes = entry[TOKEN_BYTES : TOKEN_BYTES + 1] >= bytes([_FIRST_WITH_AXES])
    return entry[TOKEN_BYTES : TOKEN_BYTES + 1 + WORD.size * has_axes]


@lru_cache(maxsize=256)
def _row(layout: bytes) -> np.dtype[np.void]:
    try:
        size = int.from_bytes(layout[1:], "little")
        present = [(name, axes) for bit, (name, axes) in enumerate(_COLUMNS.items()) if layout[0] >> bit & 1]
        return np.dtype([(name, FLOAT, (size,) * axes) for name, axes in [("t", 0), ("y", 0), *present]])
    except (IndexError, ValueError):
        raise DamagedError("a log entry has no valid layout") from None


def encode_checkpoint(epoch: str, seq: int, arrays: Mapping[str, Array]) -> bytes:
    """A state's arrays, under a header that says where in which stream they belong."""
    return seal_arrays({"epoch": epoch, "seq": seq}, arrays)


def decode_checkpoint(checkpoint: bytes, epoch: str, seq: int) -> dict[str, Array]:
    """Raises `DamagedError` unless the checkpoint is intact and is the one asked for."""
    header, arrays = unseal_arrays(checkpoint, f"the checkpoint at seq {seq}")
    if (header["epoch"], header["seq"]) != (epoch, seq):
        raise DamagedError(f"the checkpoint at seq {seq} belongs elsewhere")
    return arrays


def encode_summary(table: Array) -> bytes:
    """The number of rows, and six columns one after another."""
    return seal(WORD.pack(table.shape[1]) + np.asarray(table, FLOAT).tobytes())


def decode_summary(summary: bytes) -> Array:
    return np.frombuffer(unseal(summary, "a summary"), FLOAT, offset=WORD.size).reshape(6, -1)
