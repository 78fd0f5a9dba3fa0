"""The settings that concern MQTT. They are part of the server's, each a variable GCVSTREAM_<NAME>."""

import json
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, SecretStr
from pydantic_settings import NoDecode

from gcvstream.errors import StartupError
from gcvstream.mqtt.topics import check_filter

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def _filters(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith("[") else [part.strip() for part in value.split(",") if part.strip()]


def _prefix(text: str) -> str:
    if "+" in text or "#" in text:
        raise ValueError("a prefix has no wildcards")
    return check_filter(text.rstrip("/"))


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class MqttSettings(BaseModel):
    mqtt: Annotated[str | None, Field(repr=False)] = None
    """The address of a broker: mqtt://[user:password@]host[:port], or mqtts:// for TLS."""
    mqtt_topic: Annotated[
        tuple[Annotated[str, AfterValidator(check_filter)], ...], NoDecode, BeforeValidator(_filters)
    ] = ()
    """The filters to subscribe to. In a variable: separated by commas, or as a list in JSON."""
    mqtt_user: str | None = None
    mqtt_password: SecretStr | None = None
    mqtt_ca_file: Path | None = None
    """The authorities to trust, in place of the system's."""
    mqtt_cert_file: Path | None = None
    """A client certificate, with its key unless that is in `mqtt_key_file`."""
    mqtt_key_file: Path | None = None
    mqtt_client_id: Annotated[str | None, Field(min_length=1, max_length=256)] = None
    """Without one, a random one is made once and kept in Redis."""
    mqtt_discovery: bool = False
    mqtt_discovery_prefix: Annotated[str, AfterValidator(_prefix)] = "homeassistant"

    def broker(self) -> Broker | None:
        """Raises `StartupError`, which never quotes the address: that may hold a password."""
        if self.mqtt is None:
            if self.mqtt_topic or self.mqtt_discovery:
                raise StartupError("--mqtt-topic and --mqtt-discovery need a broker, as in --mqtt mqtt://localhost")
            return None
        try:
            url = urlsplit(self.mqtt)
            host, port = url.hostname or "", url.port or _PORTS[url.scheme]
            if url.scheme not in _PORTS or not host.encode("idna") or url.path.strip("/") or url.query or url.fragment:
                raise ValueError
        except (KeyError, ValueError):
            raise StartupError(
                "--mqtt should be mqtt://[user:password@]host[:port], or mqtts:// for TLS; "
                "percent-escape any of /?#[] in a password"
            ) from None
        if not self.mqtt_topic:
            raise StartupError("--mqtt needs at least one topic to subscribe to, as in --mqtt-topic 'home/#'")
        user = self.mqtt_user or unquote(url.username or "")
        password = self.mqtt_password.get_secret_value() if self.mqtt_password else unquote(url.password or "")
        if password and not user:
            raise StartupError("an MQTT password needs a user; give --mqtt-user")
        if url.scheme == "mqtt" and (self.mqtt_ca_file or self.mqtt_cert_file):
            raise StartupError("a certificate is given, but mqtt:// does not use TLS; write mqtts://")
        return Broker(host, port, user or None, password or None, self._tls() if url.scheme == "mqtts" else None)

    def _tls(self) -> ssl.SSLContext:
        reading = f"mqtt_ca_file ({self.mqtt_ca_file})"
        try:
            context = ssl.create_default_context(cafile=self.mqtt_ca_file and self.mqtt_ca_file.expanduser())
            if self.mqtt_cert_file is not None:
                reading = f"mqtt_cert_file ({self.mqtt_cert_file}) and its key, which must have no passphrase"
                key = self.mqtt_key_file and self.mqtt_key_file.expanduser()
                # Without a password, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.mqtt_cert_file.expanduser(), key, password="")
        except OSError as error:
            raise StartupError(f"cannot read {reading}: {error.strerror}") from None
        return context
