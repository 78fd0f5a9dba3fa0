"""Reading the address of a Redis. An address may hold a password anywhere, so no message quotes any part of it."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import unquote

from redis.asyncio.connection import Connection, parse_url

from gcvstream.errors import StartupError

Endpoint = tuple[str, int]

_FORMS = (
    "redis://[user:password@]host[:port][/db], redis+sentinel://host,host/name[/db], redis+cluster://host,host "
    "(each with rediss for TLS; valkey and valkeys do as well) or unix:///path; "
    "percent-escape any @ : / ? # in a password"
)
_ADDRESS = re.compile(
    r"(redis|valkey)(?P<tls>s?)(\+(?P<kind>sentinel|cluster))?://(?P<login>[^/?#]*@)?"
    r"(?P<hosts>[^/?#@]+)(?P<path>/[^?#@]*)?(?P<query>\?[^#]*)?"
)
_HOST = re.compile(r"(\[(?P<six>[0-9a-fA-F:.]+)\]|(?P<name>[\w-]{1,63}(\.[\w-]{1,63})*\.?))(:(?P<port>[0-9]{1,5}))?")
_LOGIN = ("username", "password")
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile", "ssl_password", "ssl_cert_reqs", "ssl_check_hostname")
_REDIS_PORT, _SENTINEL_PORT = 6379, 26379
# The name of its socket tells a worker that Redis is the embedded one.
EMBEDDED_SOCKET = "gcvstream-embedded.sock"


@dataclass(frozen=True, repr=False)
class Address:
    kind: Literal["standalone", "sentinel", "cluster"]
    endpoints: list[Endpoint]
    """The server, the sentinels, or some nodes of the cluster. A Unix socket is its path and port 0."""
    options: dict[str, Any]
    """For redis-py's connections to the servers that hold data."""
    service: str = ""
    """The name by which the sentinels know the primary."""
    sentinel_options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_embedded(self) -> bool:
        return self.endpoints[0][0].endswith(f"/{EMBEDDED_SOCKET}")


def parse_address(url: str) -> Address:
    """Raises `StartupError` unless this is the address of a Redis."""
    try:
        if url.startswith("unix://"):
            options = _options(url, "path")
            return Address("standalone", [(options.pop("path"), 0)], options)
        return _networked(url)
    except (KeyError, ValueError):
        raise StartupError(f"the Redis address cannot be read; it is one of {_FORMS}") from None


def _networked(url: str) -> Address:
    if (parts := _ADDRESS.fullmatch(url)) is None:
        raise ValueError
    kind, path, service = parts["kind"], (parts["path"] or "").strip("/"), ""
    allowed = ["host", *(_TLS_OPTIONS if parts["tls"] else ())]
    if kind == "sentinel":
        service, _, path = path.partition("/")
        allowed += [f"sentinel_{name}" for name in _LOGIN]
    options = _options(
        f"redis{parts['tls']}://{parts['login'] or ''}host/{int(path or 0)}{parts['query'] or ''}", *allowed
    )
    del options["host"]
    endpoints = [_endpoint(host, _SENTINEL_PORT if service else _REDIS_PORT) for host in parts["hosts"].split(",")]

    if service:
        login = {name: options.pop(f"sentinel_{name}", None) for name in _LOGIN}
        return Address("sentinel", endpoints, options, unquote(service), options | login | {"db": 0})
    if kind == "cluster" and not options["db"]:
        return Address("cluster", endpoints, options)
    if kind or len(endpoints) > 1:
        raise ValueError
    return Address("standalone", endpoints, options)


def _options(url: str, *allowed: str) -> dict[str, Any]:
    options: dict[str, Any] = {"connection_class": Connection, **parse_url(url)}
    known = {"db", "client_name", *_LOGIN, *allowed}
    if options.keys() - known - {"connection_class"} or isinstance(options["connection_class"], str):
        names = ", ".join(sorted(known - {"host", "path"}))
        raise StartupError(f"the Redis address has an unknown option; this kind of address takes {names}")
    if options.get("ssl_cert_reqs", "required") not in ("none", "optional", "required"):
        raise StartupError("ssl_cert_reqs in the Redis address is none, optional or required")
    return options


def _endpoint(text: str, usual_port: int) -> Endpoint:
    if (host := _HOST.fullmatch(text)) is None or not 0 < (port := int(host["port"] or usual_port)) < 1 << 16:
        raise ValueError
    return host["six"] or host["name"], port
