"""The embedded server's append-only file: whether it has room to grow, and mending an end that a crash has torn.

Redis's own mending is turned off. It refuses the zeros that a power cut leaves; and it takes a damaged length in
the middle for a torn end, and cuts away all that follows.
"""

import errno
import logging
import mmap
import os
import re
import shlex
import shutil
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from gcvstream.errors import StartupError

logger = logging.getLogger(__name__)

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# With less than this the disk counts as full. It holds a write that takes a checkpoint.
ROOM_BYTES = 256 * 1024
# Redis 6 keeps this one file, and a backup is restored under its name. Later servers list their files in a manifest.
_SINGLE, _MANIFEST = "appendonly.aof", "appendonlydir/appendonly.aof.manifest"
_SNAPSHOT_MARKS = (b"REDIS", b"VALKEY")
_AFTER_SNAPSHOT = b"*2\r\n$6\r\nSELECT\r\n"
_WORDS, _WORD = re.compile(rb"\*([1-9]\d{0,9})\r\n"), re.compile(rb"\$(\d{1,10})\r\n")
_ANY_COMMAND = re.compile(rb"\*\d{1,10}\r\n\$\d{1,2}\r\n[A-Za-z]+\r\n")


def _files(data_dir: Path) -> list[Path]:
    """In the order in which Redis loads them. It appends to the last."""
    manifest = data_dir / _MANIFEST
    if not manifest.exists():
        return [data_dir / _SINGLE] if (data_dir / _SINGLE).exists() else []
    names = re.findall(r"^file ([\w.]+) seq \d+ type [bi]\b", manifest.read_text(errors="replace"), re.MULTILINE)
    return [path for name in names if (path := manifest.with_name(name)).is_file()]


def snapshot_start(data_dir: Path) -> bytes:
    for first in _files(data_dir)[:1]:
        with first.open("rb") as file:
            if (start := file.read(64)).startswith(_SNAPSHOT_MARKS):
                return start
    return b""


def has_room(data_dir: Path) -> bool:
    """Found by trying, since a quota or a limit on a file's size shows in no count of free space."""
    try:
        with tempfile.TemporaryFile(dir=data_dir) as trial:
            trial.seek(sum(path.stat().st_size for path in _files(data_dir)[-1:]))
            trial.write(os.urandom(ROOM_BYTES))
            trial.flush()
            os.fsync(trial.fileno())
    except OSError as error:
        return error.errno not in NO_ROOM
    return True


def clear_unfinished_rewrites(data_dir: Path) -> None:
    """A server that dies while it compacts its file leaves a copy as large as the data, which nothing ever reads."""
    for path in data_dir.glob("temp-rewriteaof-*.aof"):
        with suppress(OSError):
            path.unlink()


def looks_torn(data_dir: Path) -> bool:
    """A quick look, for what Redis would load without complaint: zeros in place of its last word."""
    for last in _files(data_dir)[-1:]:
        with last.open("rb") as file:
            file.seek(max(0, last.stat().st_size - 2))
            return file.read() not in (b"", b"\r\n")
    return False


def mend_end(data_dir: Path) -> bool:
    """Cut away an unfinished last change, and keep a copy. False if there is none.

    Raises `StartupError`, having changed nothing, if commands follow the damage: those may have been acknowledged.
    """
    if not (files := _files(data_dir)) or not (size := (path := files[-1]).stat().st_size):
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(_AFTER_SNAPSHOT) if data[:6].startswith(_SNAPSHOT_MARKS) else 0
        if start < 0:
            return False
        whole, readable = _scan(data, start)
        goes_on = _ANY_COMMAND.search(data, readable + 1) is not None
    if whole == size:
        return False

    copy = data_dir / f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
    if goes_on:
        file_name, copy_name = (shlex.quote(str(each.absolute())) for each in (path, copy))
        raise StartupError(
            f"{path} is damaged at byte {readable:,} of {size:,}, and writes follow the damage, so it was left as it "
            "is. Restore a backup; or keep a copy of the file and give up every write from there on, with:\n\n"
            f"  cp {file_name} {copy_name} && dd if=/dev/null of={file_name} bs=1 seek={whole}\n"
        )
    _copy_to_disk(path, copy)
    os.truncate(path, whole)
    logger.warning(
        "Warning: %s ended in an unfinished write, as after a crash or a power cut. Its last %s bytes were cut away, "
        "and the file as it was is kept as %s.",
        *(path, f"{size - whole:,}", copy),
    )
    return True


def _scan(data: mmap.mmap, at: int) -> tuple[int, int]:
    """Where the last whole change ends, and where the last readable command does. A script's are one change."""
    whole, in_script = at, False
    while command := _command(data, at):
        name, at = command
        in_script = name == b"MULTI" or (in_script and name != b"EXEC")
        whole = whole if in_script else at
    return whole, at


def _command(data: mmap.mmap, at: int) -> tuple[bytes, int] | None:
    """Its name and its end."""
    if not (words := _WORDS.match(data, at)):
        return None
    name, at = b"", words.end()
    for _ in range(int(words[1])):
        if not (word := _WORD.match(data, at)):
            return None
        at = word.end() + int(word[1]) + 2
        if data[at - 2 : at] != b"\r\n":
            return None
        name = name or data[word.end() : at - 2].upper()
    return name, at


def _copy_to_disk(path: Path, copy: Path) -> None:
    try:
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
            target.flush()
            os.fsync(target.fileno())
    except OSError:
        copy.unlink(missing_ok=True)
        raise
