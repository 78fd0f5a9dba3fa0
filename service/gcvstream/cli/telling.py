"""What `gcvstream smooth` says on standard error. Of many columns, it says once what holds for them all."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gcvstream.cli.output import say
from gcvstream.contract.answers import Notice
from gcvstream.errors import quote
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.fit import Fit
from gcvstream.formats.tables import Reading
from gcvstream.formats.tables.options import counted, listing
from gcvstream.models.fir.model import FIR


@dataclass(frozen=True, slots=True)
class Teller:
    """With `many`, each line names the columns that it is about."""

    quiet: bool
    many: bool

    def tell(self, note: str) -> None:
        if not self.quiet:
            say(note)

    def of_readings(self, readings: Mapping[str, Reading]) -> None:
        notes = {name: each.warnings if self.quiet else each.notes for name, each in readings.items()}
        if self.many:
            self.tell(f"Smoothing {counted(len(readings), 'column')}: {listing(readings)}.")
            notes = {name: tuple(_without_value(note, readings[name]) for note in own) for name, own in notes.items()}
        self._say_each(notes)

    def of_fits(self, fits: Mapping[str, Fit], readings: Mapping[str, Reading], *, given: Definition) -> None:
        """The readings were fitted under the `given` definition unless a model was chosen for them."""
        if not self.quiet:
            self._say_each({name: _chosen_model(fit, given) for name, fit in fits.items()})
        if dropped := max(len(readings[name].write.samples) - len(fit.t) for name, fit in fits.items()):
            self.tell(f"Samples dropped as late: {dropped:,}.")
        for name, fit in fits.items():
            self.tell(f"Result{f' for {quote(name)}' * self.many}: {fit.summary()}.")
        self._say_each({name: map(_warning, fit.warnings) for name, fit in fits.items()})

    def _say_each(self, lines: Mapping[str, Iterable[str]]) -> None:
        about: dict[str, dict[str, None]] = {}
        for name, own in lines.items():
            for line in own:
                about.setdefault(line, {})[name] = None
        for line, names in sorted(about.items(), key=lambda each: len(each[1]) < len(lines)):
            subject = ", ".join(map(quote, names))
            say(line if len(names) == len(lines) or line.startswith(subject) else f"{subject}: {line}")


def _without_value(note: str, reading: Reading) -> str:
    """The reader's note on the columns' roles is the same for every value, apart from naming it."""
    named = (quote(reading.value_name), f"column {reading.value_name}", reading.value_name)
    return next((note.replace(part, "") for name in named if (part := f", the value is {name}") in note), note)


def _warning(warning: Notice) -> str:
    option = " Here, that is --auto." if (warning.fix or {}).get("auto") else ""
    return f"warning ({warning.code}): {warning.detail}{option}"


def _chosen_model(fit: Fit, given: Definition) -> list[str]:
    if not isinstance(model := fit.definition.model, FIR) or model == given.model:
        return []
    if not model.offset:
        return ["There is an input, so the model is fir; --definition sets its length."]
    start = (
        'The plant was steady at the start (at_rest "steady")'
        if model.at_rest
        else f"The plant was already running (at_rest false), so the first {model.memory:,} rows get no estimate"
    )
    return [f"There is an input, so the model is fir, with {model.length} taps and an offset. {start}."]
