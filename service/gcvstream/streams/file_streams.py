"""What a file asks of a stream, whichever route brings it: a model for its input, and room for its rows."""

import asyncio
from dataclasses import dataclass

from gcvstream.errors import DefinitionError, GcvError, SampleError
from gcvstream.estimation.definition import Definition, with_zone_of_file
from gcvstream.estimation.fit import fit_write
from gcvstream.estimation.operating_point import fit_any_start
from gcvstream.estimation.write import Write
from gcvstream.models.fir.model import FIR
from gcvstream.streams.heads import definition_of
from gcvstream.streams.patches import with_auto
from gcvstream.streams.service import Streams

# Enough to tell how a plant starts, and quick for the three fits that it takes.
_TRIAL_SAMPLES = 2000


@dataclass(frozen=True, slots=True)
class SplineChoice:
    """What an import asks of the splines that it creates. None leaves a field to the server's rules."""

    auto: bool | None = None
    order: int | None = None
    timezone: str | None = None

    def applied_to(self, definition: Definition, *, dated: bool) -> Definition:
        if not definition.model.continuous:
            return definition
        definition = with_zone_of_file(definition, self.timezone, dated=dated)
        if self.auto is not None:
            definition = with_auto(definition, self.auto)
        return definition if self.order is None else Definition.parse(definition, order=self.order)


async def model_for_input(streams: Streams, name: str, write: Write) -> FIR | None:
    """The `fir` model that the command line would fit, if this write has an input and would create a spline."""
    if "u" not in write.samples.extras or not streams.rules.definition_for(name).model.continuous:
        return None
    if await streams.store.head(name) is not None:
        return None
    trial = Write(write.samples[:_TRIAL_SAMPLES], write.dated)
    try:
        fit = await asyncio.to_thread(
            fit_any_start, lambda fir: fit_write(Definition(model=fir), trial), len(trial.samples)
        )
    except SampleError:  # the write itself will say so
        return FIR()
    assert isinstance(fit.definition.model, FIR)
    return fit.definition.model


def new_definition(
    streams: Streams,
    name: str,
    model: FIR | None,
    rows: int = 0,
    spline: SplineChoice | None = None,
    *,
    dated: bool = False,
) -> Definition:
    """That of the server's rules, with this model, and retaining so many rows unless the rules say how many."""
    definition = streams.rules.definition_for(name)
    wanted = 0 if "retain" in definition.model_fields_set else min(rows, streams.limits.max_retain)
    definition = definition.model_copy(update={"retain": max(definition.retain, wanted)})
    if model is not None:
        try:
            definition = Definition.parse(definition, model=model)
        except DefinitionError:  # it has options that only a spline takes
            definition = Definition(model=model, retain=definition.retain)
    elif spline is not None:
        definition = spline.applied_to(definition, dated=dated)
    streams.limits.check_definition(definition)
    return definition


async def retention_note(streams: Streams, name: str, rows: int) -> str | None:
    """What to tell whoever has just stored so many rows, if the stream cannot give them all back."""
    try:
        head = await streams.head(name)
    except GcvError:  # the rows are stored, and that must be said whatever has happened since
        return None
    retain, most, seq = definition_of(head).retain, streams.limits.max_retain, head.position.seq
    # A stream that was full before lets old samples go with every write, and that is no news.
    if rows <= retain and not seq - rows <= retain < seq:
        return None
    gone = f"{rows - retain:,} rows of the file" if rows > retain else f"{seq - retain:,} of its earlier ones"
    first = "" if retain < most else f"raise the server's max_retain ({most:,}) and "
    return (
        f"The stream retains only its newest {retain:,} samples, so {gone} will last only in its score and its "
        f"overview. To keep more from here on, {first}PATCH it with a larger retain."
    )
