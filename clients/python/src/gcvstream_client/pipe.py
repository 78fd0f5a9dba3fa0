"""Send lines of `y` or `t,y` from standard input as they arrive, and print the estimate after each write.

With --file, import a table instead: one column, or several as a stream each.
"""

import argparse
import json
import math
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from queue import Queue
from typing import NamedTuple

from gcvstream_client.blocking import Client, Stream
from gcvstream_client.errors import GcvError
from gcvstream_client.file_command import add_options, given_options, send_file, tell
from gcvstream_client.replies import Receipt

# Lines that wait while a write is under way go together in the next. Past this many, the pipe is left to fill.
_MOST_WAITING = 10_000
_MISSING = ("", "null", "na")
_COLUMNS = "seq,t,value,sd,gamma,noise_sd"
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class Line(NamedTuple):
    number: int
    text: str
    arrived: datetime


class Sample(NamedTuple):
    line: Line
    t: float | str | None
    y: float | None


def main() -> int:
    parser = argparse.ArgumentParser(prog="gcvstream-send", description=__doc__)
    parser.add_argument("url", metavar="URL", help="the server, such as http://127.0.0.1:8000")
    about = "the stream, which is created if it is missing; several are NAME.COLUMN; by default, the file's name"
    parser.add_argument("name", metavar="NAME", nargs="?", help=about)
    parser.add_argument("--clock", action="store_true", help="give a line without t the time at which it arrives")
    parser.add_argument("--json", action="store_true", help="print whole estimates as JSON Lines, not CSV")
    parser.add_argument("--token", default=os.environ.get("GCVSTREAM_TOKEN"), help="by default, GCVSTREAM_TOKEN")
    parser.add_argument(
        "--retry-for", type=float, default=10.0, metavar="SECONDS", help="how long to wait for a server (10)"
    )
    add_options(parser)
    options = parser.parse_intermixed_args()
    if options.file is None and (needless := given_options(options)):
        parser.error(f"{needless[0]} needs --file")
    if options.file is None and options.name is None:
        parser.error("give the stream's NAME, or --file")
    if options.file is not None and options.clock:
        parser.error("--clock is for lines as they arrive; a file without times takes --rate or --dt")
    try:
        with Client(options.url, token=options.token, retry_for=options.retry_for) as client:
            if options.file is not None:
                send_file(client, options)
            else:
                _show(_send(client.stream(options.name), _samples(_arrivals()), options.clock), options.json)
    except GcvError as error:
        tell(error.detail)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return 0


def _arrivals() -> Iterator[list[Line]]:
    """The lines that have come since the last time. A thread reads them, so that a slow write delays no stamp."""
    waiting: Queue[Line | None] = Queue(_MOST_WAITING)
    failures: list[Exception] = []

    def read() -> None:
        try:
            # Not `sys.stdin`: Python cannot exit while a thread waits on that.
            with open(sys.stdin.fileno(), encoding="utf-8-sig", errors="replace", closefd=False) as source:
                for number, text in enumerate(source, 1):
                    if text.strip():
                        waiting.put(Line(number, text.strip(), datetime.now(UTC)))
        except (OSError, ValueError) as failure:
            failures.append(failure)
        finally:
            waiting.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        lines = [waiting.get(), *(waiting.get() for _ in range(waiting.qsize()))]
        yield [line for line in lines if line is not None]
        if lines[-1] is None:
            if failures:
                raise GcvError(f"standard input cannot be read: {failures[0]}", "unreadable")
            return


def _samples(arrivals: Iterator[list[Line]]) -> Iterator[list[Sample]]:
    """A bad line ends the run, once the lines before it have gone: to skip it would shift counted times."""
    timed: bool | None = None
    for lines in arrivals:
        samples, fault = [], None
        for line in lines:
            try:
                sample = _parse(line)
                if timed not in (None, sample.t is not None):
                    raise ValueError
            except ValueError:
                if line.number == 1 and not any(map(str.isdigit, line.text)):
                    tell(f"line 1 is taken for a header: {line.text!r:.60}")
                    continue
                wanted = {None: "y or t,y", True: "t,y like those before it", False: "y like those before it"}[timed]
                fault = GcvError(f"line {line.number} is not {wanted}: {line.text!r:.60}", "invalid_sample")
                break
            timed = sample.t is not None
            samples.append(sample)
        if samples:
            yield samples
        if fault:
            raise fault


def _parse(line: Line) -> Sample:
    *times, value = (cell.strip() for cell in line.text.split(","))
    y = None if value.lower() in _MISSING else float(value)
    if len(times) > 1 or (y is not None and math.isinf(y)):
        raise ValueError
    if not times:
        return Sample(line, None, y)
    try:
        t = float(times[0])
    except ValueError:
        return Sample(line, datetime.fromisoformat(times[0].upper()).isoformat(), y)
    if not math.isfinite(t):
        raise ValueError
    return Sample(line, t, y)


def _send(stream: Stream, batches: Iterator[list[Sample]], clock: bool) -> Iterator[Receipt]:
    spaced, dated = None, False
    for samples in batches:
        untimed = samples[0].t is None
        if untimed and not clock and spaced is None:
            spaced, dated = _spacing(stream)
        stamped = untimed and (clock or (dated and not spaced))
        times = [sample.line.arrived if stamped else sample.t for sample in samples]
        try:
            receipt = stream.send([sample.y for sample in samples], times)
        except GcvError as error:
            first, last = samples[error.stored].line.number, samples[-1].line.number
            lines = f"line {first}" if first == last else f"lines {first} to {last}"
            raise GcvError(f"{lines}: {error.detail}", error.code) from None
        dated = receipt.time == "date"
        yield receipt


def _spacing(stream: Stream) -> tuple[bool, bool]:
    """Whether the stream spaces samples by itself, and whether its times are dates."""
    try:
        definition = stream.info().definition
    except GcvError as error:
        if error.code != "stream_not_found":
            raise
        # Left to the first write, the meaning of time would hang on whether one line or two had arrived by then.
        definition = stream.create(dt=1).definition
    return bool(definition["dt"]) or definition["model"]["kind"] != "spline", stream.estimate().time == "date"


def _show(receipts: Iterator[Receipt], as_json: bool) -> None:
    told = {"warming_up"}
    for count, receipt in enumerate(receipts):
        if not count and not as_json:
            print(_COLUMNS)
        print(json.dumps(asdict(receipt)) if as_json else _row(receipt), flush=True)
        for warning in receipt.warnings:
            if warning.code not in told:
                told.add(warning.code)
                tell(f"warning at sample {receipt.seq}: {warning.detail}")


def _row(receipt: Receipt) -> str:
    point = receipt.filtered
    t, value, sd = (point.t, point.value, point.sd) if point else (None, None, None)
    time = datetime.fromtimestamp(t, UTC).isoformat() if t is not None and receipt.time == "date" else t
    cells = (receipt.seq, time, value, sd, receipt.gamma, receipt.noise_sd)
    return ",".join("" if cell is None else str(cell) for cell in cells)
