"""Rules that say, by a stream's name, how it is defined when a write creates it, or that it is not wanted."""

import fnmatch
import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gcvstream.errors import DefinitionError, InvalidError, quote
from gcvstream.estimation.definition import Definition

_IGNORE = "ignore"


@dataclass(frozen=True, slots=True)
class Rule:
    pattern: str
    definition: Definition | None = None
    """None leaves it to the default."""
    ignore: bool = False
    time_field: str | None = None
    """The dotted path at which a message holds its own time."""
    skip_unchanged: bool | None = None
    """Whether a message's value is left out if it repeats the one before. None goes by who sent it."""


class IgnoredError(InvalidError):
    """A rule says that this stream is not wanted."""

    code = "ignored"


class Rules:
    """The first rule whose pattern matches a name holds for it."""

    def __init__(self, default: Definition, rules: Sequence[Rule] = ()) -> None:
        self._rules = [(re.compile(fnmatch.translate(rule.pattern)).match, rule) for rule in rules]
        self._default = default
        self._counters = {rule.pattern: _as_counter(rule.definition) for rule in rules if rule.definition}
        self._default_counter = _as_counter(default)

    def rule_for(self, name: str) -> Rule | None:
        for matches, rule in self._rules:
            if matches(name):
                return rule
        return None

    def definition_for(self, name: str, *, counter: bool = False) -> Definition:
        """`counter` is the sender's word that the values are a running total."""
        if (rule := self.rule_for(name)) is None or rule.definition is None:
            return self._default_counter if counter else self._default
        return self._counters[rule.pattern] if counter else rule.definition

    def refuse_ignored(self, name: str) -> None:
        if (rule := self.rule_for(name)) is not None and rule.ignore:
            raise IgnoredError(f"the server's rules say to ignore streams named {quote(rule.pattern, 210)}")


def _as_counter(definition: Definition) -> Definition:
    """Unless it says otherwise, or is of a kind that cannot be one."""
    if "counter" not in definition.model_fields_set:
        with suppress(DefinitionError):
            return Definition.parse(definition, counter=True)
    return definition


def read_rules(path: Path) -> tuple[Rule, ...]:
    """From a file in JSON, or in TOML if its name ends so. Raises `InvalidError`."""
    try:
        data = path.read_bytes()
        # Windows writes UTF-16, and marks either encoding at the start.
        text = data.decode(json.detect_encoding(data))
        is_toml = path.suffix.lower() == ".toml"
        entries = tomllib.loads(text) if is_toml else json.loads(text, object_pairs_hook=_each_once)
    except OSError as error:
        raise InvalidError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidError(f"cannot read {path} (as TOML if it ends in .toml, or else as JSON): {error}") from None
    if not isinstance(entries, dict):
        raise InvalidError(f'{path} should map patterns to definitions, as in {{"net*": {{"counter": true}}}}')
    return tuple(_rule(pattern, entry) for pattern, entry in entries.items())


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"{quote(key)} stands twice")
        entries[key] = value
    return entries


def _rule(pattern: str, entry: Any) -> Rule:
    if entry == _IGNORE:
        return Rule(pattern, ignore=True)
    try:
        if not isinstance(entry, dict):
            raise InvalidError(f'should be a definition or "{_IGNORE}", not {quote(entry)}')
        fields = dict(entry)
        time_field = fields.pop("time_field", None)
        if time_field is not None and not (isinstance(time_field, str) and time_field):
            raise InvalidError(f"time_field: should be the name of a field, not {quote(time_field)}")
        if not isinstance(skip_unchanged := fields.pop("skip_unchanged", None), bool | None):
            raise InvalidError(f"skip_unchanged: should be true or false, not {quote(skip_unchanged)}")
        definition = Definition.parse(fields) if fields or not entry else None
        return Rule(pattern, definition, time_field=time_field, skip_unchanged=skip_unchanged)
    except InvalidError as error:
        raise InvalidError(f"the rule for {quote(pattern, 210)}: {error}") from None
