"""Packed files, unpacked within a limit."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib

from gcvstream.errors import FormatError, TooLargeError, quote
from gcvstream.formats.tables.options import AmbiguityError, listing, named_choice

# Where no limit is given. Tables seldom pack to less than a twentieth; a file made to fill the memory does.
_LEAST_LIMIT = 256 << 20
_MOST_EXPANSION = 100
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NO_TABLE = re.compile(
    r"(?:^|/)(?:\.|__macosx/|meta|read_?me|licen[cs]e)|/$|\.(?:pdf|html?|md|names|docx?|png|jpe?g)$", re.IGNORECASE
)


def gunzip(data: bytes, max_bytes: int | None) -> bytes:
    """The content of a gzip file; any other file as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    limit = expansion_limit(data, max_bytes)
    blocks: list[bytes] = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # In blocks, since one read would reserve the whole limit.
            while block := file.read(min(limit + 1, 1 << 20)):
                blocks.append(block)
                check_expansion(file.tell(), limit)
    except (OSError, EOFError, zlib.error) as error:
        raise FormatError(f"the gzip file is damaged or cut short: {error}") from None
    return b"".join(blocks)


def expansion_limit(data: bytes, max_bytes: int | None) -> int:
    """The most bytes that this file may unpack to."""
    return max(_LEAST_LIMIT, _MOST_EXPANSION * len(data)) if max_bytes is None else max_bytes


def check_expansion(size: int, limit: int) -> None:
    """Refuse an archive that holds more than the limit."""
    if size > limit:
        raise TooLargeError(
            f"the file expands to more than the limit of {limit:,} bytes; unpack it, or send it in parts"
        )


def unzip(data: bytes, wanted: str | None, max_bytes: int | None, notes: list[str]) -> bytes | int:
    """The one table in a zip file, or the one that is `wanted`. For a workbook, its unpacked size."""
    limit = expansion_limit(data, max_bytes)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not _WORKBOOK_PARTS.isdisjoint(member.filename.lower() for member in members):
                check_expansion(size := sum(member.file_size for member in members), limit)
                return size
            member = _table_among(members, wanted)
            check_expansion(member.file_size, limit)
            # The other methods unpack a block whole, however large.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FormatError("the zip file has a password, or an unusual packing; unpack it first")
            notes.append(f"{quote(member.filename)} was read from the zip file.")
            with archive.open(member) as file:  # a member longer than it claims fails its checksum
                return file.read(member.file_size + 1)
    except FormatError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise FormatError("the zip file or workbook is damaged or cut short") from None


def _table_among(members: list[zipfile.ZipInfo], wanted: str | None) -> zipfile.ZipInfo:
    files = {member.filename: member for member in members if member.file_size}
    names = [name for name in files if not _NO_TABLE.search(name)] or list(files)
    if not names:
        raise FormatError("the zip file holds no file with anything in it")
    if len(names) > 1 and not wanted:
        raise AmbiguityError(f"the zip file holds several files: {listing(names)}", "sheet", names[:1000])
    return files[named_choice(names, wanted, "file", "zip file") if wanted and len(names) > 1 else names[0]]
