"""Remote-write requests, encoded byte by byte from the specification, without the server's protobuf classes."""

import struct

import cramjam

HEADERS = {
    "Content-Encoding": "snappy",
    "Content-Type": "application/x-protobuf",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
STALE = struct.pack("<Q", 0x7FF0000000000002)


def varint(number):
    number, written = number % 2**64, bytearray()
    while number > 127:
        written.append(number & 127 | 128)
        number >>= 7
    return bytes([*written, number])


def field(number, content):
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


def series(labels, *samples, more=b""):
    """Labels are a dict or pairs. A sample is Unix milliseconds, and a value or its eight bytes."""
    pairs = labels.items() if isinstance(labels, dict) else labels
    parts = [field(1, field(1, name) + field(2, value)) for name, value in pairs]
    for time, value in samples:
        bits = value if isinstance(value, bytes) else struct.pack("<d", value)
        parts.append(field(2, b"\x09" + bits + b"\x10" + varint(time)))
    return field(1, b"".join(parts) + more)


def packed(*all_series):
    return bytes(cramjam.snappy.compress_raw(b"".join(all_series)))
