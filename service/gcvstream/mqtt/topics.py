"""Topics and filters, and the names of the streams that they feed."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from gcvstream.errors import quote
from gcvstream.formats.stream_names import Stem, escaper, fitted

OUTPUT = "gcvstream/"

# A stream's name is part of the topic of its estimates, which can hold no wildcard.
escaped = escaper(".:+#")

_LONGEST_FILTER_BYTES = 65_535
# What devices say of themselves, or are told to do, is full of numbers that measure nothing.
_NO_READINGS = re.compile(r"zigbee2mqtt/(bridge|.+/[sg]et)(/|\Z)|tasmota/discovery/|esphome/discover/|cmnd/")


class Names:
    """The streams of one topic."""

    def __init__(self, topic: str) -> None:
        dotted = ".".join(map(escaped, topic.split("/")))
        # These are no names, and `fitted` would give them those of the topics "." and "..".
        self._topic = escaped(topic) if dotted in (".", "..") else dotted
        self._stem = Stem(self._topic + ":")

    def of(self, path: str | None) -> str:
        """For a field, by its escaped path; or with None, for a payload that is a number."""
        return fitted(self._topic) if path is None else self._stem.fitted(path)


def holds_no_readings(topic: str) -> bool:
    return topic.startswith(OUTPUT) or _NO_READINGS.match(topic) is not None


def check_filter(text: str) -> str:
    *levels, last = text.split("/")
    misplaced = any(level != "+" and ("+" in level or "#" in level) for level in (*levels, "" if last == "#" else last))
    if misplaced or not text.isprintable() or not 0 < len(text.encode()) <= _LONGEST_FILTER_BYTES:
        raise ValueError(f"{quote(text)} is no topic filter: + stands for one whole level, and # for the last ones")
    if text.startswith("$share/"):
        raise ValueError("a shared subscription is not needed: of all workers and replicas, only one subscribes")
    return text


def matches(topic_filter: str, topic: str) -> bool:
    return _cover(topic_filter, topic) is not None


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover these, and of which no topic matches two. Some brokers send a copy for each that it does."""
    apart: list[str] = []
    for wide in filters:
        while overlap := next(((other, cover) for other in apart if (cover := _cover(wide, other))), None):
            apart.remove(overlap[0])
            wide = overlap[1]
        apart.append(wide)
    return sorted(apart)


def _cover(one: str, other: str) -> str | None:
    """The narrowest filter that covers both, if some topic matches both."""
    # A wildcard at the start leaves out the broker's own topics.
    if one.startswith("$") != other.startswith("$"):
        return None
    levels: list[str] = []
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            return "/".join([*levels, "#"])
        if mine is None or theirs is None or (mine != theirs and "+" not in (mine, theirs)):
            return None
        levels.append(mine if mine == theirs else "+")
    return "/".join(levels)
