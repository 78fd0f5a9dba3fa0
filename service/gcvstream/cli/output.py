"""Where a command writes: its result into a file, whole or not at all, or to standard output; and its messages."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from gcvstream.errors import GcvError


def say(message: str) -> None:
    """One line on standard error."""
    print(message, file=sys.stderr)


def save(path: Path, blocks: Iterable[bytes]) -> None:
    """Replace a file only once all of it is written. A device or a pipe is written as it is."""
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = path if in_place else target.with_name(f".gcvstream-{os.getpid()}.part")
    try:
        try:
            with draft.open("wb") as file:
                file.writelines(blocks)
            if not in_place:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
        finally:
            if not in_place:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise GcvError(f"cannot write {path}: {error.strerror}") from None


def print_out(blocks: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may stop when it likes
            raise GcvError(f"cannot write the result: {error.strerror}") from None
