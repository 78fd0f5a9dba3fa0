"""The work of `gcvstream smooth`: read, fit, write. Results go to standard output, all else to standard error."""

from __future__ import annotations

import json
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from gcvstream.contract.answers import Notice
from gcvstream.errors import DefinitionError, GcvError, InvalidError, SampleError, quote
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.fit import Fit, fit_write
from gcvstream.estimation.operating_point import fit_any_start
from gcvstream.formats.export import to_csv
from gcvstream.formats.tables import Reading, ReadOptions, read_table
from gcvstream.numerics.progress import logger as compiler_log

# A shorter file is done before a progress bar could be read.
_LONG_FILE_BYTES = 1 << 20
_PAGE = '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><body>{figure}</body></html>\n'


def say(message: str) -> None:
    """One line on standard error."""
    print(message, file=sys.stderr)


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

    def run(self) -> None:
        if self.quiet:
            compiler_log.setLevel(logging.ERROR)
        self._check_targets()
        fields = self._fields()
        definition = Definition.parse(fields)
        data = self._read()
        with self._progress(len(data)) as bar:
            task = bar.add_task("Reading", total=None)
            reading = read_table(data, self.options)
            del data
            self._tell(*reading.notes)
            samples = reading.write.samples
            if np.isnan(samples.y).all():
                raise SampleError(f"every value of {quote(reading.value_name)} is missing; choose another --value")

            bar.update(task, description="Tuning", total=len(samples))
            if "u" in samples.extras and "model" not in fields:
                fit = fit_any_start(
                    lambda fir: fit_write(Definition.parse(fields, model=fir), reading.write), len(samples)
                )
                self._tell(
                    f"There is an input, so the model is {fit.definition.model.model_dump_json(exclude={'alpha'})}."
                )
            else:
                fit = fit_write(definition, reading.write, lambda done: bar.update(task, completed=done))
            if dropped := len(samples) - len(fit.t):
                self._tell(f"Samples dropped as late: {dropped:,}.")
            self._tell(f"Result: {fit.summary()}.")
            for warning in fit.warnings:
                say(f"warning ({warning.code}): {warning.detail}{_as_an_option(warning)}")
            if self.plot:
                _save(self.plot, [self._page(fit, reading)])

            def result() -> Iterator[bytes]:
                bar.update(task, description="Writing", completed=0)
                for block in self._result(fit):
                    yield block
                    bar.advance(task, block.count(b"\n"))

            if self.out and str(self.out) != "-":
                _save(self.out, result())
            else:
                if sys.stdout.isatty():
                    bar.stop()
                _print(result())

    def _tell(self, *notes: str) -> None:
        for note in () if self.quiet else notes:
            say(note)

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

    def _read(self) -> bytes:
        try:
            return sys.stdin.buffer.read() if self.file == "-" else Path(self.file).read_bytes()
        except OSError as error:
            raise InvalidError(f"cannot read {self.file}: {error.strerror}") from None

    @contextmanager
    def _progress(self, size: int) -> Iterator[Progress]:
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        hidden = self.quiet or size < _LONG_FILE_BYTES or not sys.stderr.isatty()
        console = Console(stderr=True, soft_wrap=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
            yield bar

    def _result(self, fit: Fit) -> Iterable[bytes]:
        if self.as_json:
            return [json.dumps(fit.estimate.to_dict(), indent=2).encode() + b"\n"]
        dated = fit.estimate.time == "date"
        return to_csv(fit.series.columns(), dated=dated, derivatives=fit.definition.model.continuous)

    def _page(self, fit: Fit, reading: Reading) -> bytes:
        figure = fit.plot(value_name=reading.value_name, time_name=reading.time_name)
        html = figure.to_html(include_plotlyjs=True, full_html=False, config={"displaylogo": False})
        title = reading.value_name if self.file == "-" else Path(self.file).name
        return _PAGE.format(title=escape(title), figure=html).encode(errors="replace")


def _as_an_option(warning: Notice) -> str:
    return " Here, that is --auto." if (warning.fix or {}).get("auto") else ""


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


def _save(path: Path, blocks: Iterable[bytes]) -> None:
    """Replace a file only once all of it is written. A device or a pipe is written as it is."""
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = path if in_place else target.with_name(f".gcvstream-{os.getpid()}.part")
    try:
        try:
            with draft.open("wb") as file:
                file.writelines(blocks)
            if not in_place:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
        finally:
            if not in_place:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise GcvError(f"cannot write {path}: {error.strerror}") from None


def _print(blocks: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may stop when it likes
            raise GcvError(f"cannot write the result: {error.strerror}") from None
