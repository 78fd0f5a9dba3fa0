"""Names for the streams of agents and sensors. Whatever text they send, distinct series get distinct, valid names."""

import hashlib
import re
from collections.abc import Callable, Iterable

_LONGEST = 200
# In a name that was not cut, every % is followed by two hexadecimal digits, so none holds this mark.
_CUT_MARK = "%~"
_HASH_BYTES = 16


def escaper(separators: str) -> Callable[[str], str]:
    """A function that percent-escapes, in one part of a name, these separators and what cannot stand in a name."""
    reserved = f"%/\ufffd{separators}"
    holds_reserved = re.compile(f"[{re.escape(reserved)}]").search

    def escaped(part: str) -> str:
        if part.isprintable() and not holds_reserved(part):
            return part
        return "".join(char if char.isprintable() and char not in reserved else _percent(char) for char in part)

    return escaped


def _percent(char: str) -> str:
    # JSON can carry half of a surrogate pair.
    return "".join(f"%{byte:02X}" for byte in char.encode(errors="surrogatepass"))


escaped = escaper(",=:")


def series_name(measurement: str, tags: Iterable[tuple[str, str]]) -> str:
    """`measurement,key=value,...`, sorted and escaped, and not yet cut to length."""
    return ",".join([escaped(measurement), *(f"{escaped(key)}={escaped(value)}" for key, value in sorted(tags))])


def fitted(name: str) -> str:
    """An escaped name as it is, or if it is too long, its start and a hash of the whole."""
    if name in (".", ".."):  # an address would take these for folders
        return _percent(".") * len(name)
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
