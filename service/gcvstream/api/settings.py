"""The server's settings. Each is also an environment variable, GCVSTREAM_<NAME>."""

import json
import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any

from platformdirs import user_data_path
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from gcvstream.errors import GcvError, StartupError, quote
from gcvstream.estimation.definition import Definition
from gcvstream.mqtt.settings import MqttSettings
from gcvstream.store.settings import StoreSettings
from gcvstream.streams.limits import MIB, Limits
from gcvstream.streams.rules import Rule, read_rules

ENV_PREFIX = "GCVSTREAM_"


def _from_json(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _names(value: Any) -> Any:
    names = value.split(",") if isinstance(value, str) else value
    return [name.strip().lower().rstrip("/") for name in names if name.strip()]


def _rules(value: Any) -> tuple[Rule, ...]:
    return read_rules(Path(value).expanduser()) if isinstance(value, str | Path) else tuple(value)


def _fits_a_header(token: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]{1,1024}", token.get_secret_value()):
        raise ValueError("a token is 1 to 1,024 visible ASCII characters, without spaces")
    return token


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_names)]
Token = Annotated[SecretStr, AfterValidator(_fits_a_header)]


class Settings(BaseSettings, StoreSettings, MqttSettings, Limits):
    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    workers: PositiveInt = 1
    data_dir: Path = Field(default_factory=lambda: user_data_path("gcvstream", appauthor=False))
    demo: bool = False

    token: Token | None = None
    read_token: Token | None = None
    no_auth: bool = False
    allowed_hosts: Names = ()
    cors_origins: Names = ()

    max_requests: PositiveInt = 512
    """Under way at once in each worker."""
    max_sockets: PositiveInt = 4096
    max_connections: PositiveInt = 16_384
    max_unsent_bytes: PositiveInt = 256 * MIB
    """Of the large replies and frames that each worker is sending."""
    client_timeout: Annotated[float, Field(gt=0, le=86_400)] = 30.0
    """In seconds. A client that stops sending its request, or reading its reply, is dropped within twice this."""

    default_definition: Annotated[Definition, NoDecode, BeforeValidator(_from_json)] = Definition()
    """In JSON: the definition of a stream that a write creates."""

    auto: bool = False
    """Add `"auto": true` to `default_definition`."""

    rules: Annotated[tuple[Rule, ...], NoDecode, PlainValidator(_rules)] = ()
    """Given as the path of their file."""

    @property
    def has_token(self) -> bool:
        return self.token is not None or self.read_token is not None

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def load_settings(**given: Any) -> Settings:
    """From the environment, overridden by those of `given` that are not None."""
    try:
        settings = Settings(**{name: value for name, value in given.items() if value is not None})
        if settings.auto:
            settings.default_definition = Definition.parse(settings.default_definition, auto=True)
        settings.check_definition(settings.default_definition)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise StartupError(
            f"{name} ({ENV_PREFIX}{name.upper()}): {first['msg'].removeprefix('Value error, ')}"
        ) from None
    except GcvError as error:
        raise StartupError(f"default_definition: {error}") from None
    for rule in settings.rules:
        try:
            settings.check_definition(rule.definition or settings.default_definition)
        except GcvError as error:
            raise StartupError(f"the rule for {quote(rule.pattern, 210)}: {error}") from None
    settings.broker()
    if not (settings.on_loopback or settings.has_token or settings.no_auth):
        raise StartupError(
            f"on {settings.host}, anyone who can reach this machine could read and delete streams; "
            "set --token, or say --no-auth if that is what you want"
        )
    if settings.token is not None and settings.token == settings.read_token:
        raise StartupError("the read token is the same as the write token, so it could write; choose another")
    return settings
