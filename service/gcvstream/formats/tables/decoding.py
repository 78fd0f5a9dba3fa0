"""Bytes as they were saved into UTF-8."""

from __future__ import annotations

import codecs
import re

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.formats.tables.options import setting

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python knows these as text encodings, but no file is saved in them, and some take quadratic time.
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip file within an archive",
    b"MATLAB 5": "a MATLAB file",
    b"SQLite format": "an SQLite database",
    b"%PDF-": "a PDF file",
    b"\x89HDF": "an HDF5 file",
}
_TERMINAL_COLOUR = re.compile(rb"\x1b\[[0-9;]*+m")
_SAMPLE_BYTES = 65_536
# Western text has its accents one or two at a time; other scripts fill whole words with high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")
_LEGACY = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp932", "gb18030", "big5", "cp949"]


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """UTF-8 without a mark, and with every line ending in a line feed alone."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise FormatError(f"this is {kind}; save it as CSV")
    encoding = encoding or _wide_encoding(data)
    if encoding:
        data = _recoded(data, encoding)
    elif not _is_utf8(data):
        encoding = _code_page(data)
        data = data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace").encode()
        notes.append(f"Some of the text is not valid UTF-8; it was read as {encoding}.")
    # Loggers pad their files with zeros, and DOS ends them with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1b" in data:
        data = _TERMINAL_COLOUR.sub(b"", data)
    if (zero := data.find(b"\x00")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise FormatError(f"line {line} holds binary data, so this is no table in a format that can be read")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of digits and separators.
    sample = data[:_SAMPLE_BYTES].rstrip(b"\x00")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recoded(data: bytes, encoding: str) -> bytes:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError(encoding)
        return data.decode(encoding).encode()
    except UnicodeError as error:
        where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise FormatError(
            f"the text is not {quote(encoding)}{where}; name its encoding with {setting('encoding', 'cp1252')}"
        ) from None
    except (LookupError, ValueError):
        raise InvalidError(f"encoding {quote(encoding)} is not known; try utf-8, utf-16 or cp1252") from None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _code_page(data: bytes) -> str:
    """A guess that can only garble names: digits and separators are the same in all of these."""
    sample = b"\n".join(line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    as_unicode = sample.decode(errors="replace")
    if sum(not char.isascii() for char in as_unicode) > 3 * as_unicode.count("\ufffd"):
        return "utf-8"  # with a stray byte or two
    if not _OTHER_SCRIPT.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_LEGACY, "cp1252"], preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"
