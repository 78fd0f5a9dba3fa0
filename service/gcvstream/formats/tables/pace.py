"""The time between rows, where an option or the file's header gives it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.options import PACE_RANGE, setting
from gcvstream.formats.tables.units import PREFIXES, SECONDS
from gcvstream.numerics.arrays import Array

_NUMBER = r"[-+]?\d{1,20}(?:[.,]\d{1,30})?(?:e[-+]?\d{1,2})?"
_AMOUNT = rf"(?P<amount>\d\d?:\d\d:\d\d(?:\.\d+)?|{_NUMBER})(?![-/:.,]?\d)"
_UNIT = r"[^\W\d_][\w/]*+(?: per \w+)?"
_CELL_START = r"(?:^|[\t,;#%/] *+)"
_OF_SAMPLES = r"(?:sampl(?:e|ing)|frame|data|scan|acquisition|update|output|log(?:ging)?|record(?:ing)?|measurement)"
_SAYS = rf" ?(?:[(\[/] ?|in )?(?P<before>(?<=[(\[/ ]){_UNIT})?[)\]]?[\s:=,;\x22]*+{_AMOUNT}\s?[(\[]?(?P<after>{_UNIT})?"
# Whether a number without a unit is a rate, whether the words can only mean the samples' pace, and the words.
_STATEMENTS = [
    (is_rate, is_sure, re.compile(words + _SAYS, re.IGNORECASE))
    for is_rate, is_sure, words in (
        (True, True, rf"\b(?:{_OF_SAMPLES} ?(?:rate|freq(?:uency)?)|sampled at|abtastrate|fps|fs|srate)"),
        (False, True, rf"\b(?:(?:{_OF_SAMPLES}|time|x|wf) ?(?:interval|period|step|incr(?:ement)?)|delta ?[xt])"),
        (False, True, rf"(?:{_CELL_START}(?:intervall?|increment|dt|t ?inc)|\b(?:sampled|logged) every)"),
        (True, False, rf"{_CELL_START}(?:rate|frequency)"),
        (True, False, r"\bat(?= [\d.]++ ?hz\b)"),
    )
]
_PER_SAMPLE = re.compile(rf"(?<![\w.,]){_AMOUNT} ?(?P<after>\w+/sample|samples/s(?:ec|econd)?|fps)\b", re.IGNORECASE)
_START = re.compile(rf"{_CELL_START}(?:start|x0|t0|x ?zero)[\s:=]++(?P<amount>{_NUMBER})(?:\t|$)", re.IGNORECASE)
_PER_SECOND = re.compile(r"([kKMG]?)(?i:hz|hertz|sps|fps|(?:sa?|samples?|frames?|scans?)(?:/| per )s(?:ec|econd)?)")
_LONE_NUMBER = re.compile(r"[1-9]\d{0,5}(?:\.\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # or three decimals
# Rates as printed agree only so far with the steps that they stand for.
_SAME = 1e-3


@dataclass(frozen=True, slots=True)
class Pace:
    """Row or frame k is at `start + k * dt / rate`. One of the two is 1, so that round times stay round."""

    dt: float = 1.0
    rate: float = 1.0
    start: float = 0.0
    source: str = ""  # what the file says, unless an option gave it

    def times(self, counts: Array) -> Array:
        return self.start + counts * self.dt / self.rate

    @property
    def step(self) -> float:
        return self.dt / self.rate


def stated_pace(details: list[str], has_frames: bool) -> Pace | None:
    """The pace that the details above a table give. Where they may mean something else, it asks."""
    texts = [detail.replace("_", " ") for detail in details]
    has_frames = has_frames or any("frames" in text.lower() for text in texts)
    sure: list[Pace] = []
    possible: list[Pace] = []
    for text in texts:
        for is_rate, is_sure, pattern in (*_STATEMENTS, (True, True, _PER_SAMPLE)):
            for match in pattern.finditer(text):
                pace, is_clear = _pace(match, is_rate)
                if pace and is_clear:
                    (sure if is_sure or has_frames else possible).append(pace)
                elif pace and is_sure:
                    possible.append(pace)
    if has_frames and not sure:
        # Motion capture writes its rate on a line of its own.
        sure = [Pace(rate=float(text), source=text) for text in texts if _LONE_NUMBER.fullmatch(text)][-1:]

    if sure and all(abs(pace.step / sure[0].step - 1) < _SAME for pace in sure):
        starts = (_number(start["amount"]) for start in map(_START.search, texts) if start)
        return replace(sure[0], start=next(starts, 0.0))
    if doubtful := sure + possible:
        said = " and ".join(dict.fromkeys(quote(pace.source) for pace in doubtful[:3]))
        raise FormatError(
            f"no column holds the time, and the header's {said} may or may not tell it; "
            f"give {setting('rate', f'{1 / doubtful[0].step:g}')} or --dt, or count the rows with --time none"
        )
    return None


def _pace(match: re.Match[str], is_rate: bool) -> tuple[Pace | None, bool]:
    """What one statement says, and whether its size and unit are certain. A unit settles whether it is a rate."""
    before, after, amount = match.groupdict().get("before"), match["after"], match["amount"]
    size, is_clear = _number(amount), True
    unit = before or after or ""
    if ":" in amount:
        is_rate = False
    elif per_second := _PER_SECOND.fullmatch(unit):
        is_rate, size = True, size * PREFIXES[per_second[1]]
    elif seconds := SECONDS.get(unit.lower().removesuffix("/sample")):
        is_rate, size = False, size * seconds
    else:
        # After a tab, a word is as likely the next detail's name.
        is_clear = not unit or (not before and match.string[match.end("amount")] == "\t")
    if is_rate and _THOUSANDS.fullmatch(amount):
        size, is_clear = size * 1000, False
    if not PACE_RANGE[0] <= size <= PACE_RANGE[1]:
        return None, False
    source = " ".join(match[0].strip("\t,;#%/ ").split())
    return Pace(rate=size, source=source) if is_rate else Pace(dt=size, source=source), is_clear


def _number(text: str) -> float:
    """A number, or a duration such as 00:10:00 in seconds."""
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))
