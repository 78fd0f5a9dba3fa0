"""The base of a definition and of its parts: frozen, strict, and clear about what is wrong."""

from difflib import get_close_matches
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gcvstream.errors import DefinitionError, quote

Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
Positive = Annotated[float, Field(strict=True, ge=1e-100, le=1e100)]
Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]


class FieldError(DefinitionError):
    """A definition error that remembers its field, so that an enclosing part can extend the path."""

    def __init__(self, path: str, reason: str) -> None:
        super().__init__(f"{path}: {reason}" if path else reason)
        self.path, self.reason = path, reason


class Spec(BaseModel):
    """Validators raise `FieldError` or `ValueError`; callers only ever see `DefinitionError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(error.errors()[0]) from None

    @model_validator(mode="before")
    @classmethod
    def _known_fields_of_plain_values(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        for name in fields:
            if name not in cls.model_fields:
                raise ValueError(unknown_field(str(name), list(cls.model_fields)))
        return {name: _plain(value) for name, value in fields.items()}


def unknown_field(name: str, known: list[str]) -> str:
    """The message for a field that does not exist, naming the nearest that does."""
    by_lower_case = {field.lower(): field for field in known}
    nearest = get_close_matches(name[:50].lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}?" if nearest else f"the fields are {', '.join(known)}"
    return f"unknown field {quote(name)}; {hint}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _explain(error: ErrorDetails) -> FieldError:
    # The branches of a union are tagged "<like this>", and are no part of a field's path.
    steps = [f"[{s}]" if isinstance(s, int) else f".{s}" for s in error["loc"] if not str(s).startswith("<")]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        steps, reason = [*steps, f".{cause.path}"], cause.reason
    elif cause is not None:
        reason = str(cause)
    elif error["type"] == "missing":
        reason = "this field is required"
    else:
        wanted = error["msg"].removeprefix("Input ").replace("Tuple", "list").replace("tuple", "list")
        for bound in error.get("ctx", {}).values():
            if isinstance(bound, float):
                wanted = f"{wanted.rpartition(' ')[0]} {bound:g}"
        reason = f"{wanted.partition(' after validation')[0]}, not {quote(error['input'])}"
    return FieldError("".join(steps).strip("."), reason)
