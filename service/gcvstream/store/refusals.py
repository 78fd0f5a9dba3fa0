"""What Redis's error replies mean. Redis 6 wraps those of a script in a general error, so the text has to tell."""

import os
import re

from redis.exceptions import OutOfMemoryError, ReadOnlyError, ResponseError

from gcvstream.errors import DamagedError, GcvError, UnavailableError
from gcvstream.store.appendonly import NO_ROOM

# A key holds something that gcvstream did not put there.
_DAMAGE = ("WRONGTYPE", "ID specified in XADD")
_REPLICA = re.compile("-READONLY |Link with MASTER is down")
# Redis gives no reason where the disk took a part of what it wrote.
_NO_ROOM = (*map(os.strerror, NO_ROOM), "Short write while writing to the AOF")
_UNTIL_ROOM = "reads go on, and writes resume once there is room"


def is_from_replica(reply: object) -> bool:
    return isinstance(reply, ResponseError) and (
        isinstance(reply, ReadOnlyError) or _REPLICA.search(str(reply)) is not None
    )


def tells_of_no_room(text: str) -> bool:
    return any(sign in text for sign in _NO_ROOM)


def meaning(refusal: ResponseError, embedded: bool) -> GcvError:
    text = str(refusal)
    if any(sign in text for sign in _DAMAGE):
        return DamagedError("a key of this stream was changed from outside; restore the stream or delete it")
    out_of_memory = isinstance(refusal, OutOfMemoryError) or "OOM " in text
    # The embedded server has neither replicas nor a memory limit, except as its way to refuse writes. See `keeper`.
    if embedded and (out_of_memory or "NOREPLICAS " in text):
        return UnavailableError(f"the disk is full where the server keeps its data; {_UNTIL_ROOM}")
    if out_of_memory:
        return UnavailableError("Redis is out of memory; delete streams, lower retain, or raise its maxmemory")
    if is_from_replica(refusal):
        return UnavailableError("the Redis address leads to a replica, as during a failover; try again shortly")
    if "MISCONF " in text:
        if tells_of_no_room(text):
            return UnavailableError(f"the disk is full where Redis keeps its data; {_UNTIL_ROOM}")
        return UnavailableError("Redis cannot write to its disk, which may be full; its log says why. Reads go on")
    return UnavailableError(f"Redis refuses for now: {refusal}")
