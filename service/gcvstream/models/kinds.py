"""The models that a definition may name."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from gcvstream.contract.model import Model
from gcvstream.models.fir.model import FIR
from gcvstream.models.spline.model import Spline
from gcvstream.models.state_space.model import StateSpace


def _kind(model: Any) -> str | None:
    if isinstance(model, dict):
        return f"<{model.get('kind', 'spline')}>"
    return f"<{getattr(model, 'kind', None)}>" if isinstance(model, Model) else None


AnyModel = Annotated[
    Annotated[Spline, Tag("<spline>")] | Annotated[StateSpace, Tag("<state_space>")] | Annotated[FIR, Tag("<fir>")],
    Discriminator(
        _kind,
        custom_error_type="kind",
        custom_error_message="should be an object whose kind is 'spline', 'state_space' or 'fir'",
    ),
]
