"""`gcvstream-send --file`: its options, and what it prints."""

import argparse
import csv
import json
import sys
from dataclasses import asdict, dataclass

from gcvstream_client.blocking import Client
from gcvstream_client.importing import File, FileOptions, Imported, ImportProgress

_READING = {
    "time": ("COL", "the time; Date+Time joins two, and none counts the rows"),
    "input": ("COL", "the input of a fir model"),
    "weight": ("COL", "each sample's weight"),
    "where": ("COL=TEXT", "only these rows; repeatable"),
    "missing": ("TEXT", "another marker of a missing value, such as -999; repeatable"),
    "date_format": ("F", "dmy, mdy, ymd, excel, unix, unix_ms, unix_us, unix_ns, number, or a strptime pattern"),
    "timezone": ("Z", "the zone of dates without one, as Europe/Oslo or +01:00; daily cycles follow its clock"),
    "rate": ("HZ", "samples a second, where the file counts rows or frames"),
    "dt": ("STEP", "the time from one row or frame to the next"),
    "decimal": ("MARK", "point or comma"),
    "delimiter": ("SEP", "comma, semicolon, tab, pipe, space, none, or a character"),
    "header": ("LINE", "the line that names the columns; 0 for none"),
    "encoding": ("NAME", "as cp1250 or shift_jis"),
    "sheet": ("NAME", "a workbook's sheet, by name or number"),
}
_COLUMNS = ("stream", "rows", "accepted", "held", "skipped")
# Where no terminal is watching, progress is a line for each so many percent.
_LOGGED_PERCENT = 20


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("importing a file")
    group.add_argument("--file", help="a table of any size, gzipped or not; - for standard input")
    group.add_argument("--value", metavar="COL", action="append", help="a column, or a pattern; repeatable")
    group.add_argument("--all", action="store_true", help="every column of measurements, as a stream each")
    group.add_argument("--by", metavar="COL", help="a stream for each sensor that this column names")
    group.add_argument("--max-bytes", metavar="N", help="the most in one request, if a proxy takes less")
    group.add_argument("--quiet", "-q", action="store_true", help="say nothing but warnings and errors")
    group = parser.add_argument_group("reading it (needed only where the file leaves a doubt)")
    for name, (metavar, about) in _READING.items():
        action = "append" if about.endswith("repeatable") else "store"
        group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, action=action, help=about)


def given_options(options: argparse.Namespace) -> list[str]:
    """Those that mean nothing without a file."""
    names = (*FileOptions.__annotations__, "all", "by", "quiet")
    return [f"--{name.replace('_', '-')}" for name in names if getattr(options, name)]


def send_file(client: Client, options: argparse.Namespace) -> None:
    file: File = sys.stdin.buffer if options.file == "-" else options.file
    reading = {name: getattr(options, name) for name in FileOptions.__annotations__}
    values = options.value or []
    several = options.all or options.by or len(values) > 1 or any("*" in value or "?" in value for value in values)
    meter = _Meter(options.quiet)
    try:
        if options.name and not several:
            result = client.stream(options.name).import_file(file, progress=meter.show, **reading)
        else:
            result = client.import_file(
                file, options.name, all=options.all, by=options.by, progress=meter.show, **reading
            )
    except KeyboardInterrupt:
        meter.clear()
        tell(f"stopped, with at least {meter.stored:,} samples stored; the same command goes on from there")
        raise
    finally:
        meter.clear()
    _report(result, options)


@dataclass
class _Meter:
    quiet: bool
    stored: int = 0
    shown: str = ""
    logged: tuple[str, int] = ("reading", 0)

    def show(self, progress: ImportProgress) -> None:
        self.stored, percent = progress.stored, int(100 * progress.done)
        text = f"{progress.stage}: {percent}%" + (f", {progress.stored:,} samples" if progress.stored else "")
        if self.quiet:
            return
        if sys.stderr.isatty():
            print(f"\r{text:{len(self.shown)}}", end="", file=sys.stderr, flush=True)
            self.shown = text
        elif self.logged != (step := (progress.stage, percent // _LOGGED_PERCENT)):
            self.logged = step
            tell(text)

    def clear(self) -> None:
        if self.shown:
            print(f"\r{'':{len(self.shown)}}\r", end="", file=sys.stderr)
            self.shown = ""


def _report(result: Imported, options: argparse.Namespace) -> None:
    notes = [*result.notes, *(f"{each.stream}: {note}" for each in result.streams for note in each.notes)]
    for note in () if options.quiet else notes:
        if note not in result.warnings:
            tell(note)
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if options.json:
        print(json.dumps(asdict(result)))
    else:
        rows = ([_as_text(each.stream), *(getattr(each, name) for name in _COLUMNS[1:])] for each in result.streams)
        csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS, *rows])


def _as_text(cell: str) -> str:
    """A spreadsheet would run it as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def tell(message: str) -> None:
    print(f"gcvstream-send: {message}", file=sys.stderr)
