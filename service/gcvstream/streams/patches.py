"""Changing some fields of a definition, as a JSON merge patch does (RFC 7396)."""

from collections.abc import Mapping
from typing import Any

from gcvstream.estimation.definition import Definition

# These say what a stream takes in and how long it keeps it. No filter depends on them.
_HOUSEKEEPING = {"retain", "max_gap", "late", "expire_after"}


def patched(definition: Definition, fields: Mapping[str, Any]) -> Definition:
    """Objects are merged, unless their `kind` changes, and null gives a field its default."""
    return Definition.parse(_merged(definition.model_dump(mode="json"), fields))


def _merged(old: Any, patch: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(patch, Mapping)) or patch.get("kind", old.get("kind")) != old.get(
        "kind"
    ):
        return patch
    both = old | {name: _merged(old.get(name), value) for name, value in patch.items()}
    # An unknown name is kept even if it is null, so that it is refused.
    return {name: value for name, value in both.items() if value is not None or name not in old}


def with_auto(definition: Definition, auto: bool) -> Definition:
    """Turning it on gives their defaults to the fields that `auto` sees to."""
    if auto == definition.auto:
        return definition
    return Definition.parse(definition, **definition.tuning.ruled_out_by_auto, auto=auto)


def differing(one: Definition, other: Definition) -> list[str]:
    return [field for field, value in one if value != getattr(other, field)]


def keeps_filters(old: Definition, new: Definition, clock: str) -> bool:
    """`clock` is the kind of time that the stream has settled on. To spell that out changes nothing."""
    return set(differing(old, new)) <= _HOUSEKEEPING | ({"time"} if new.time == clock else set())
