"""A look at the configured Redis before serving, for settings that would lose data."""

import asyncio
import logging
from collections.abc import Iterator
from typing import Any

from gcvstream.errors import StartupError, UnavailableError
from gcvstream.store.announcements import UNUSED_CHANNEL
from gcvstream.store.connection import Connection
from gcvstream.store.node import Node
from gcvstream.store.settings import StoreSettings

logger = logging.getLogger(__name__)

# The first with XTRIM MINID.
OLDEST_VERSION = (6, 2)


def check_redis(settings: StoreSettings) -> None:
    """Log a warning for each risk. Only an address that cannot be read, or too old a Redis, stops the server."""
    for risk in asyncio.run(_risks(Connection(settings))):
        logger.warning("Warning: %s.", risk)


async def _risks(connection: Connection) -> list[str]:
    risks: list[str] = []
    try:
        async with asyncio.timeout(connection.timeout):
            for node in await connection.topology.primaries():
                [info] = await connection.call_node(node, [("INFO",)])
                if isinstance(info, Exception):
                    risks.append("Redis refuses INFO, so its eviction and persistence were not checked")
                else:
                    facts = parse_info(info)
                    never_saves = facts.get("aof_enabled") == "0" and await _never_saves(connection, node)
                    risks += _risks_of(facts, never_saves, connection.replicas)
                # Last, since a connection that has subscribed is of no further use.
                trial = [("PUBLISH", UNUSED_CHANNEL, ""), ("SUBSCRIBE", UNUSED_CHANNEL)]
                if any(isinstance(reply, Exception) for reply in await connection.call_node(node, trial)):
                    risks.append(
                        "Redis refuses to pass announcements, so watchers hear of each write a little late; "
                        "give its user the rights &gcv:* +publish +subscribe +unsubscribe"
                    )
    except (TimeoutError, UnavailableError) as error:
        reason = str(error).removesuffix("; try again shortly") or "Redis does not answer"
        risks.append(f"{reason}. Requests get 503 while that lasts; eviction and persistence were not checked")
    finally:
        await connection.close()
    return list(dict.fromkeys(risks))


async def _never_saves(connection: Connection, node: Node) -> bool:
    """False also where CONFIG is forbidden, as it often is by hosted services."""
    return await connection.call_node(node, [("CONFIG", "GET", "save")]) == [[b"save", b""]]


def parse_info(reply: Any) -> dict[str, str]:
    lines = reply.decode(errors="replace").splitlines() if isinstance(reply, bytes) else []
    return {name: value for name, _, value in (line.partition(":") for line in lines)}


def _risks_of(info: dict[str, str], never_saves: bool, replicas: int) -> Iterator[str]:
    version = tuple(int(part) for part in info.get("redis_version", "").split(".")[:2] if part.isdigit())
    if version and version < OLDEST_VERSION:
        raise StartupError(f"this Redis is version {info['redis_version']}, and gcvstream needs 6.2 or later")
    if info.get("redis_mode", info.get("server_mode")) == "sentinel":
        raise StartupError("the Redis address is that of a sentinel; write it as redis+sentinel://host:port/name")
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction" and info.get("maxmemory") != "0":
        yield (
            f"Redis may evict keys when it is full (maxmemory-policy {policy}), which loses streams or "
            "idempotency keys; set maxmemory-policy noeviction"
        )
    if info.get("aof_enabled") == "0":
        loss = "every stream" if never_saves else "every write since its last snapshot"
        yield f"Redis does not persist each write, so a crash loses {loss}; set appendonly yes"
    if info.get("role") == "slave":
        yield "this Redis is a replica, so writes get 503; give the address of its primary"
    elif (connected := int(info.get("connected_slaves", replicas))) < replicas:
        yield f"wait_replicas is {replicas}, but a Redis primary has {connected} connected, so writes to it get 503"
