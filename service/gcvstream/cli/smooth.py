"""`gcvstream smooth`: its options. The work is in `smoothing`, which `--help` does not wait for."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gcvstream.cli.memory import exhaustion_explained
from gcvstream.cli.output import say
from gcvstream.errors import GcvError, InvalidError, SampleError

_COLUMNS, _MODEL, _OUTPUT = "Columns (a name, its start, or a number from 1)", "Model", "Output"
_READING = "Reading (needed only where the file leaves a doubt)"
_BAD_DATA, _BAD_USAGE = 1, 2


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def smooth(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="CSV, TSV, JSON, JSON Lines or xlsx; - for standard input.")
    ],
    time: Annotated[
        str | None, _option(_COLUMNS, "COL", "The time; Date+Time joins two, and none counts the rows.")
    ] = None,
    value: Annotated[
        list[str] | None, _option(_COLUMNS, "COL", "What to smooth. Repeatable, and may be a pattern such as 'acc*'.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Smooth every column of numbers.", rich_help_panel=_COLUMNS)
    ] = False,
    input: Annotated[str | None, _option(_COLUMNS, "COL", "The input of a fir model.")] = None,
    weight: Annotated[str | None, _option(_COLUMNS, "COL", "Each sample's weight.")] = None,
    where: Annotated[
        list[str] | None, _option(_COLUMNS, "COL=TEXT", "Only these rows, such as one sensor's. Repeatable.")
    ] = None,
    auto: Annotated[
        bool,
        typer.Option("--auto", help="Allow for correlated noise, spikes, jumps and more.", rich_help_panel=_MODEL),
    ] = False,
    order: Annotated[
        int | None, _option(_MODEL, "M", "Spline order, 1 to 4; 2 (cubic) unless given. Gives M - 1 derivatives.")
    ] = None,
    min_bandwidth: Annotated[
        float | None, _option(_MODEL, "H", "Smooth over at least this much time; seconds for dates.")
    ] = None,
    definition: Annotated[Path | None, _option(_MODEL, "FILE", "A stream definition in JSON, for any model.")] = None,
    rate: Annotated[
        float | None, _option(_READING, "HZ", "Rows or frames a second; with --time, that column counts them.")
    ] = None,
    dt: Annotated[str | None, _option(_READING, "STEP", "The time from one to the next, such as 0.01 or 10ms.")] = None,
    missing: Annotated[
        list[str] | None, _option(_READING, "TEXT", "Another marker of a missing value, such as -999. Repeatable.")
    ] = None,
    date_format: Annotated[
        str | None,
        _option(_READING, "F", "dmy, mdy, ymd, excel, unix, unix_ms, unix_us, unix_ns, number, or a strptime pattern."),
    ] = None,
    timezone: Annotated[
        str | None,
        _option(
            _READING, "Z", "The zone of dates without one, as Europe/Oslo or +01:00. Daily cycles follow its clock."
        ),
    ] = None,
    decimal: Annotated[str | None, _option(_READING, "MARK", "point or comma.")] = None,
    delimiter: Annotated[
        str | None, _option(_READING, "SEP", "comma, semicolon, tab, pipe, space, none, or a character.")
    ] = None,
    header: Annotated[int | None, _option(_READING, "LINE", "The line that names the columns; 0 for none.")] = None,
    encoding: Annotated[str | None, _option(_READING, "NAME", "As cp1250 or shift_jis.")] = None,
    sheet: Annotated[str | None, _option(_READING, "NAME", "A workbook's sheet, by name or number.")] = None,
    out: Annotated[Path | None, _option(_OUTPUT, "FILE", "Write here instead of to standard output.")] = None,
    plot: Annotated[
        Path | None, _option(_OUTPUT, "FILE.html", "Also draw the result, in a page that works offline.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the last estimate instead of CSV.", rich_help_panel=_OUTPUT)
    ] = False,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Say nothing but warnings and errors.", rich_help_panel=_OUTPUT)
    ] = False,
) -> None:
    """Smooth a file, with no server: the signal, its derivatives and error bars, as CSV."""
    try:
        with exhaustion_explained():
            from gcvstream.cli.smoothing import Job, interval
            from gcvstream.formats.tables import ReadOptions

            options = ReadOptions(
                time=time,
                input=input,
                weight=weight,
                where=tuple(where or ()),
                missing=tuple(missing or ()),
                date_format=date_format,
                timezone=timezone,
                decimal=decimal,
                delimiter=delimiter,
                header=header,
                encoding=encoding,
                sheet=sheet,
                rate=rate,
                dt=None if dt is None else interval(dt),
            )
            Job(
                file,
                options,
                definition,
                order,
                min_bandwidth,
                out,
                plot,
                as_json,
                quiet,
                auto,
                tuple(value or ()),
                every,
            ).run()
    except GcvError as error:
        say(f"gcvstream: {error.detail}")
        misuse = isinstance(error, InvalidError) and not isinstance(error, SampleError)
        raise typer.Exit(_BAD_USAGE if misuse else _BAD_DATA) from None
