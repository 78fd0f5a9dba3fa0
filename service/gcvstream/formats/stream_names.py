"""Names for the streams of agents and sensors. Whatever text they send, distinct series get distinct, valid names."""

import hashlib
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import AnyStr, TypeVar

_LONGEST = 200
# In a name that was not cut, every % is followed by two hexadecimal digits, so none holds this mark.
_CUT_MARK = "%~"
_HASH_BYTES = 16
# So many series of at most this length are remembered: about 20 MB of usual ones.
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 50_000, 512

Result = TypeVar("Result")


def remembered(read: Callable[[AnyStr], Result]) -> Callable[[AnyStr], Result]:
    """An agent sends the same series in every batch, and naming one takes longer than the rest of its line."""
    recall = lru_cache(_MOST_REMEMBERED)(read)
    return lambda written: recall(written) if len(written) <= _LONGEST_REMEMBERED else read(written)


def escaper(separators: str, errors: str = "surrogatepass") -> Callable[[str], str]:
    """A function that percent-escapes, in one part of a name, these separators and what cannot stand in a name.

    `errors` says what a lone surrogate is: itself, as in JSON, or with "surrogateescape" a byte that is not UTF-8.
    """
    reserved = f"%/\ufffd{separators}"
    holds_reserved = re.compile(f"[{re.escape(reserved)}]").search

    def percent(char: str) -> str:
        return "".join(f"%{byte:02X}" for byte in char.encode(errors=errors))

    def escaped(part: str) -> str:
        if part.isprintable() and not holds_reserved(part):
            return part
        return "".join(char if char.isprintable() and char not in reserved else percent(char) for char in part)

    return escaped


escaped = escaper(",=:", "surrogateescape")


def series_name(measurement: str, tags: Iterable[tuple[str, str]]) -> str:
    """`measurement,key=value,...`, sorted and escaped, and not yet cut to length."""
    return ",".join([escaped(measurement), *(f"{escaped(key)}={escaped(value)}" for key, value in sorted(tags))])


def fitted(name: str) -> str:
    """An escaped name as it is, or if it is too long, its start and a hash of the whole."""
    if name in (".", ".."):  # an address would take these for folders
        return "%2E" * len(name)
    return name if len(name) <= _LONGEST else Stem(name).fitted("")


class Stem:
    """The start of many names. It is hashed once, so that a long one costs nothing more for each name."""

    __slots__ = ("_hash", "_text")

    def __init__(self, text: str) -> None:
        self._text = text
        self._hash: hashlib.blake2b | None = None

    def fitted(self, ending: str) -> str:
        if len(self._text) + len(ending) <= _LONGEST:
            return self._text + ending
        if self._hash is None:
            self._hash = hashlib.blake2b(self._text.encode(), digest_size=_HASH_BYTES)
        whole = self._hash.copy()
        whole.update(ending.encode())
        mark = _CUT_MARK + whole.hexdigest()
        return (self._text[:_LONGEST] + ending)[: _LONGEST - len(mark)] + mark
