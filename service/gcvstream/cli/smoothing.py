"""The work of `gcvstream smooth`: read, fit, write. Results go to standard output, all else to standard error."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from gcvstream.cli import memory
from gcvstream.cli.output import print_out, save
from gcvstream.cli.telling import Teller
from gcvstream.errors import DefinitionError, GcvError, InvalidError, SampleError, quote
from gcvstream.estimation.definition import Definition, with_zone_of_file
from gcvstream.estimation.durations import seconds_in
from gcvstream.estimation.fit import Fit, fit_write
from gcvstream.estimation.fits import Fits, fit_each, side_by_side
from gcvstream.estimation.operating_point import fit_any_start
from gcvstream.formats.export import to_csv
from gcvstream.formats.tables import Reading, ReadOptions, read_columns
from gcvstream.formats.tables.options import listing
from gcvstream.numerics.progress import logger as compiler_log

# A shorter file is done before a progress bar could be read.
_LONG_FILE_BYTES = 1 << 20
# Enough to pass the opening of every model.
_REHEARSED_ROWS = 200
_PAGE = '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><body>{figure}</body></html>\n'


@dataclass(frozen=True, slots=True)
class Job:
    """One run of the command."""

    file: str
    options: ReadOptions
    definition: Path | None
    order: int | None
    min_bandwidth: float | None
    out: Path | None
    plot: Path | None
    as_json: bool
    quiet: bool
    auto: bool
    values: tuple[str, ...]
    every: bool

    def run(self) -> None:
        if self.quiet:
            compiler_log.setLevel(logging.ERROR)
        self._check_targets()
        fields = self._fields()
        definition = self._definition(fields)
        data = self._read()
        with self._progress(len(data)) as bar:
            task = bar.add_task("Reading", total=None)
            readings = self._readings(data, definition)
            del data
            many = self.every or len(readings) > 1
            teller, first = Teller(self.quiet, many), next(iter(readings.values()))
            teller.of_readings(readings)
            definition = with_zone_of_file(definition, self.options.timezone, dated=first.write.dated)
            if all(np.isnan(each.write.samples.y).all() for each in readings.values()):
                names = listing(each.value_name for each in readings.values())
                raise SampleError(f"every value of {names} is missing; choose another --value")

            counts = [len(each.write.samples) for each in readings.values()]
            bar.update(task, description="Tuning", total=sum(counts))
            fit = partial(_fit, definition, "model" in fields, partial(bar.advance, task))
            memory.need_room(memory.TO_FIT)
            if memory.is_limited():
                _rehearse(fit, first)
            fits = fit_each(fit, readings) if many else Fits({name: fit(each) for name, each in readings.items()})
            teller.of_fits(fits, readings, given=definition)
            blocks = self._table(fits) if many else self._series(*fits.values())
            # Checked now, so that nothing is written unless all of it can be.
            memory.need_room(memory.TO_WRITE + memory.TO_PLOT * bool(self.plot))
            if self.plot:
                save(self.plot, [self._page(fits, first, many)])

            def result() -> Iterator[bytes]:
                bar.update(task, description="Writing", completed=0, total=max(counts))
                for block in blocks:
                    yield block
                    bar.advance(task, block.count(b"\n"))

            if self.out and str(self.out) != "-":
                save(self.out, result())
            else:
                if sys.stdout.isatty():
                    bar.stop()
                print_out(result())

    def _check_targets(self) -> None:
        """Refuse before the work what would fail after it, or would destroy a file that it reads."""
        taken = [path for path in (Path(self.file), self.definition) if path and str(path) != "-"]
        for option, target in (("--out", self.out), ("--plot", self.plot)):
            if target is None:
                continue
            if target.is_dir() or not target.parent.is_dir():
                raise InvalidError(f"{option} {target} must name a file in a folder that exists")
            if any(target.resolve() == path.resolve() for path in taken):
                raise InvalidError(f"{option} {target} would overwrite a file that this command uses")
            taken.append(target)
        if self.plot and self.plot.suffix.lower() not in (".html", ".htm"):
            raise InvalidError(f"--plot writes a web page, so {self.plot} must end in .html")
        if self.out and self.out.suffix.lower() in (".xlsx", ".xls", ".gz"):
            raise InvalidError(f"--out writes plain CSV, so {self.out} would be misnamed; end it in .csv")

    def _fields(self) -> dict[str, Any]:
        """The definition's fields. `--auto`, `--order` and `--min-bandwidth` override the file's."""
        fields = _definition_file(self.definition) if self.definition else {}
        if self.auto:
            fields["auto"] = True
        for name, key, given in (("model", "order", self.order), ("bandwidth", "min", self.min_bandwidth)):
            if given is not None:
                before = fields.get(name)
                fields[name] = {**(before if isinstance(before, dict) else {}), key: given}
        return fields

    def _definition(self, fields: dict[str, Any]) -> Definition:
        """`--rate` and `--dt` give every row its time, and so override a `dt` of the file's."""
        definition = Definition.parse(fields)
        return Definition.parse(definition, dt=None) if self.options.rate or self.options.dt else definition

    def _read(self) -> bytes:
        try:
            return sys.stdin.buffer.read() if self.file == "-" else Path(self.file).read_bytes()
        except OSError as error:
            raise InvalidError(f"cannot read {self.file}: {error.strerror}") from None

    def _readings(self, data: bytes, definition: Definition) -> dict[str, Reading]:
        """Where no column holds the time, a definition's `dt` comes before whatever the file's header says."""
        read = partial(read_columns, data, values=self.values, every=self.every)
        readings = read(self.options)
        if definition.dt and not self.options.time and next(iter(readings.values())).time_name is None:
            del readings
            return read(replace(self.options, time="none"))
        return readings

    @contextmanager
    def _progress(self, size: int) -> Iterator[Progress]:
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        hidden = self.quiet or size < _LONG_FILE_BYTES or not sys.stderr.isatty()
        console = Console(stderr=True, soft_wrap=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
            yield bar

    def _series(self, fit: Fit) -> Iterable[bytes]:
        if self.as_json:
            return _json(fit.estimate.to_dict())
        dated = fit.estimate.time == "date"
        return to_csv(fit.series.columns(), dated=dated, derivatives=fit.definition.model.continuous)

    def _table(self, fits: Fits) -> Iterable[bytes]:
        if self.as_json:
            return _json({name: fit.estimate.to_dict() for name, fit in fits.items()})
        return to_csv(side_by_side(fits), dated=next(iter(fits.values())).estimate.time == "date")

    def _page(self, fits: Fits, first: Reading, many: bool) -> bytes:
        if many:
            figure = fits.plot(time_name=first.time_name)
        else:
            figure = next(iter(fits.values())).plot(value_name=first.value_name, time_name=first.time_name)
        html = figure.to_html(include_plotlyjs=True, full_html=False, config={"displaylogo": False})
        title = ", ".join(fits) if self.file == "-" else Path(self.file).name
        return _PAGE.format(title=escape(title), figure=html).encode(errors="replace")


def _fit(definition: Definition, names_model: bool, advance: Callable[[int], object], reading: Reading) -> Fit:
    write = reading.write
    if names_model or "u" not in write.samples.extras:
        return fit_write(definition, write, advance)
    fit = fit_any_start(lambda fir: fit_write(Definition.parse(definition, model=fir), write), len(write.samples))
    advance(len(write.samples))
    return fit


def _rehearse(fit: Callable[[Reading], Fit], reading: Reading) -> None:
    """Load the kernels while there is room, before threads and results take it. The real fit reports any fault."""
    with suppress(GcvError):
        fit(replace(reading, write=replace(reading.write, samples=reading.write.samples[:_REHEARSED_ROWS])))


def interval(text: str) -> float:
    """What `--dt` says: a number, or in seconds a length of time."""
    try:
        return float(text) if (seconds := seconds_in(text)) is None else seconds
    except ValueError:
        raise InvalidError(
            f"dt must be a number, or a length of time such as 10ms or 5min, not {quote(text)}"
        ) from None


def _json(document: object) -> list[bytes]:
    return [json.dumps(document, indent=2).encode() + b"\n"]


def _definition_file(path: Path) -> dict[str, Any]:
    try:
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise InvalidError(f"cannot read --definition {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise DefinitionError(f"--definition {path} is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise DefinitionError(f"--definition {path} must hold an object, such as {{}}, not {quote(fields)}")
    return fields
