"""The names of a stream's keys in Redis."""

from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

# Every stream's name, in one sorted set. See `directory`.
DIRECTORY = "gcv:streams"
# What a lease on mending the directory starts with. See `mending`.
MENDING = "gcv:mending:"
# What the hash of a job that one worker holds starts with. See `lease`.
LEASE = "gcv:lease:"
ALL_HEADS = "gcv:{*}:head"
_REMEMBERED = 16_384


class Keys(NamedTuple):
    """In the order in which the scripts receive them. One hash tag keeps them all on one cluster node."""

    head: str
    log: str
    marks: str
    checkpoints: str
    receipts: str
    receipt_times: str
    summaries: str


@lru_cache(maxsize=_REMEMBERED)
def prefix(name: str) -> str:
    """What a stream's keys start with, and the channel on which its changes are announced."""
    # Escaping keeps braces in a name out of the hash tag.
    return f"gcv:{{{quote(name, safe=',=:')}}}"


def name_in(key: str) -> str:
    return unquote(key[key.index("{") + 1 : key.rindex("}")])


@lru_cache(maxsize=_REMEMBERED)
def keys_of(name: str) -> Keys:
    start = prefix(name)
    return Keys(*[f"{start}:{part}" for part in Keys._fields])
