"""Bytes that end in a CRC-32, and named arrays as such bytes: a stream's checkpoint, or a saved estimator."""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any
from zlib import crc32

import numpy as np

from gcvstream.errors import DamagedError
from gcvstream.numerics.arrays import Array

FLOAT = np.dtype("<f8")
WORD = struct.Struct("<I")


def seal(body: bytes) -> bytes:
    return body + WORD.pack(crc32(body))


def unseal(sealed: bytes, what: str) -> bytes:
    """The body. Raises `DamagedError`, which speaks of `what`."""
    body = sealed[: -WORD.size]
    if not body or WORD.pack(crc32(body)) != sealed[-WORD.size :]:
        raise DamagedError(f"{what} fails its checksum")
    return body


def seal_arrays(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """The length of a JSON header, the header, and the arrays that its `shapes` list, in row-major order."""
    text = json.dumps({**header, "shapes": {name: array.shape for name, array in arrays.items()}}).encode()
    numbers = [np.asarray(array, FLOAT).tobytes() for array in arrays.values()]
    return seal(b"".join([WORD.pack(len(text)), text, *numbers]))


def unseal_arrays(sealed: bytes, what: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The inverse of `seal_arrays`. Raises as `unseal` does."""
    body = unseal(sealed, what)
    offset = WORD.size + WORD.unpack_from(body)[0]
    header, arrays = json.loads(body[WORD.size : offset]), {}
    for name, shape in header.pop("shapes").items():
        arrays[name] = np.frombuffer(body, FLOAT, math.prod(shape), offset).astype(np.float64).reshape(shape)
        offset += arrays[name].nbytes
    return header, arrays
