"""The stored bytes: little-endian, explicit, and each piece ending in a CRC-32. See docs/storage.md."""

import json
import math
import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from zlib import crc32

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import DamagedError
from gcvstream.numerics.arrays import Array

FORMAT = 2
# Format 1 lacks only the summaries, and some fields of the head. A commit turns it into format 2.
READABLE_FORMATS = (b"1", b"2")
TOKEN_BYTES = 8

# The optional columns of a log entry, in the order of their bits and of their numbers in a row, with the
# number of axes of one sample's entry. This is part of the format.
_COLUMNS = {"w": 0, "u": 0, "C": 1, "A": 2, "Q": 2}
_FIRST_WITH_AXES = 1 << 2
_FLOAT = np.dtype("<f8")
_WORD = struct.Struct("<I")
_ONE_SAMPLE = struct.Struct("<Bdd")


def encode_entry(token: bytes, samples: Samples) -> bytes:
    """The token, a byte of column bits, the state's size if any column has axes, and a row for each sample."""
    if len(samples) == 1 and not samples.extras:
        return _sealed(token + _ONE_SAMPLE.pack(0, samples.t[0], samples.y[0]))
    extras = [samples.extras[name] for name in _COLUMNS if name in samples.extras]
    bits = sum(1 << bit for bit, name in enumerate(_COLUMNS) if name in samples.extras)
    layout = bytes([bits]) + (_WORD.pack(extras[-1].shape[1]) if bits >= _FIRST_WITH_AXES else b"")
    rows = np.column_stack([samples.t, samples.y, *(column.reshape(len(samples), -1) for column in extras)])
    return _sealed(token + layout + rows.astype(_FLOAT, copy=False).tobytes())


def entry_length(entry: bytes) -> int:
    """How many samples an entry holds."""
    layout = _layout(entry)
    return (len(entry) - TOKEN_BYTES - len(layout) - _WORD.size) // _row(layout).itemsize


def decode_entries(entries: Sequence[bytes]) -> Samples:
    """The samples of these entries, one after another."""
    parts = []
    for layout, alike in groupby([_opened(entry, "a log entry") for entry in entries], _layout):
        start = TOKEN_BYTES + len(layout)
        rows = np.frombuffer(b"".join([entry[start:] for entry in alike]), _row(layout))
        parts.append(Samples.from_columns({name: rows[name].astype(np.float64) for name in rows.dtype.names or ()}))
    return Samples.join(parts)


def _layout(entry: bytes) -> bytes:
    has_axes = entry[TOKEN_BYTES : TOKEN_BYTES + 1] >= bytes([_FIRST_WITH_AXES])
    return entry[TOKEN_BYTES : TOKEN_BYTES + 1 + _WORD.size * has_axes]


@lru_cache(maxsize=256)
def _row(layout: bytes) -> np.dtype[np.void]:
    try:
        size = int.from_bytes(layout[1:], "little")
        present = [(name, axes) for bit, (name, axes) in enumerate(_COLUMNS.items()) if layout[0] >> bit & 1]
        return np.dtype([(name, _FLOAT, (size,) * axes) for name, axes in [("t", 0), ("y", 0), *present]])
    except (IndexError, ValueError):
        raise DamagedError("a log entry has no valid layout") from None


def encode_checkpoint(epoch: str, seq: int, arrays: Mapping[str, Array]) -> bytes:
    """The length of a JSON header, the header, and the arrays that it lists, in row-major order."""
    header = json.dumps({"epoch": epoch, "seq": seq, "shapes": {name: a.shape for name, a in arrays.items()}}).encode()
    numbers = [np.asarray(array, _FLOAT).tobytes() for array in arrays.values()]
    return _sealed(b"".join([_WORD.pack(len(header)), header, *numbers]))


def decode_checkpoint(checkpoint: bytes, epoch: str, seq: int) -> dict[str, Array]:
    """Raises `DamagedError` unless the checkpoint is intact and is the one asked for."""
    body = _opened(checkpoint, f"the checkpoint at seq {seq}")
    offset = _WORD.size + _WORD.unpack_from(body)[0]
    header = json.loads(body[_WORD.size : offset])
    if (header["epoch"], header["seq"]) != (epoch, seq):
        raise DamagedError(f"the checkpoint at seq {seq} belongs elsewhere")
    arrays = {}
    for name, shape in header["shapes"].items():
        arrays[name] = np.frombuffer(body, _FLOAT, math.prod(shape), offset).astype(np.float64).reshape(shape)
        offset += arrays[name].nbytes
    return arrays


def encode_summary(table: Array) -> bytes:
    """The number of rows, and six columns one after another."""
    return _sealed(_WORD.pack(table.shape[1]) + np.asarray(table, _FLOAT).tobytes())


def decode_summary(summary: bytes) -> Array:
    return np.frombuffer(_opened(summary, "a summary"), _FLOAT, offset=_WORD.size).reshape(6, -1)


def _sealed(body: bytes) -> bytes:
    return body + _WORD.pack(crc32(body))


def _opened(sealed: bytes, what: str) -> bytes:
    body = sealed[: -_WORD.size]
    if not body or _WORD.pack(crc32(body)) != sealed[-_WORD.size :]:
        raise DamagedError(f"{what} fails its checksum")
    return body
