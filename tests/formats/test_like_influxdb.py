"""Odd lines, given both to a real InfluxDB and to the parser."""

import itertools
import json
import random
import string

import pytest

from gcvstream.errors import FormatError
from gcvstream.formats.line_protocol import parse_lines
from tests.support.programs import influxdb

# Each of these follows a measurement's name.
TAKEN = [
    *(rf" v={value}" for value in ("1e100", "1e-999", ".5", "-.5", "1.", "1.e5", "1E+5", "-0i", "0" * 30 + "1i")),
    *(rf" v={value},w=2" for value in ("1.7976931348623157e308", "-1e101", "9" * 300, "T", "False", '""')),
    *(rf" s={text},v=1" for text in (r'"a\\"', r'"a\""', '"{"a":1}"', '"a""b"', '"a"x', '"a\nb c=1"', '"\udcff"')),
    *(rf",k={tag} v=1" for tag in (r"CN\=Doe\\,\ John", r"\\srv\share", r"\srv\share", r"C:\\\,b", r"C:\\ ,b=1")),
    *(rf",k={tag} v=1" for tag in ("=c", "=", r"\ b", '"b', r"b\"c", r"b\nc", "b\\\nc", "\0", "\ufffd", "/%:é")),
    *(rf" {key}=1" for key in ('a"b', '"a"', r"a\\b", r"a\b", r"a\ b\,c\=d", r"a\\\,b", "#v", "a\\\nb", "\tv", "\0v")),
    *(rf"{rest} v=1" for rest in ("=x", r"\\x", r"\ x", r"\,x", "\tx", r",a\\=b=c", ",_field=1", ",b=1,a=2")),
    *(rf" v=1 {time}" for time in ("  5  ", "\t5", "-5", "0" * 30 + "5", "9223372036854775806")),
    " v=1,v=2",
]
REFUSED = [
    *(rf" v={value}" for value in ("", ".", "-.", "1e", ".e5", "1e5i", "NaN", "inf", "-inf", "0x10", "1_0", "tRUE")),
    *(rf"{rest} v=1" for rest in (",a=b=c", ",=c", ",a=", ",a", ",a=1,a=2", ',a="b c"', ",a=C:\\")),
    *(rf" {fields}" for fields in ("=1", "v=1,", "v=1,w", "a,b=1", '"a b"=1', r"a\\,b=1", 's="a"b",v=1', 's="a"v=1')),
    *(rf" v=1 {time}" for time in ("+5", "-", "5 x", "1.5", "# note", "9223372036854775807")),
    " v=9223372036854775808i",
]
# InfluxDB 1.6 refuses these. Later ones take `1u`, and the others have only one meaning.
ALSO_TAKEN = [" v=1u", " v=+1", " v=1\r", " v=1.8e308,w=2", r",path=C:\\ v=1", r" a\\=1", ",time=1 v=1"]


def escaped(part):
    kept = (string.ascii_letters + string.digits + string.punctuation + " é").translate(dict.fromkeys(b"%/,=:"))
    return "".join(char if char in kept else "".join(f"%{byte:02X}" for byte in char.encode()) for char in part)


def encoded(line):
    return line.encode(errors="surrogateescape")


def ours(line):
    try:
        batch = parse_lines(encoded(line), "ns", 0.0)
    except FormatError:
        return None
    return {name: write.samples.y.item() for name, write in batch.items()}, batch.unusable


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """What InfluxDB and the parser make of a line: values by stream, and how many are too large. None if refused."""
    serial = itertools.count()

    def theirs(line, start):
        if not client.post("/write?db=odd", content=encoded(line)).is_success:
            return None
        reply = client.get("/query", params={"db": "odd", "q": f"SELECT * FROM /^{start}/ GROUP BY *"})
        (series,) = json.loads(reply.content.decode(errors="replace"))["results"][0]["series"]
        tags = [f",{escaped(key)}={escaped(value)}" for key, value in sorted(series.get("tags", {}).items())]
        fields = zip(series["columns"][1:], series["values"][0][1:], strict=True)
        numbers = {key: value for key, value in fields if type(value) in (int, float)}
        stem = escaped(series["name"]) + "".join(tags)
        values = {f"{stem}:{escaped(key)}": value for key, value in numbers.items() if abs(value) <= 1e100}
        return values, len(numbers) - len(values)

    def read(rest):
        start = f"m{next(serial):06}"
        return theirs(start + rest, start), ours(start + rest)

    with influxdb(tmp_path_factory.mktemp("influxdb")) as client:
        client.post("/query", data={"q": "CREATE DATABASE odd"}).raise_for_status()
        yield read


def test_what_influxdb_takes_gives_the_same_series_and_values(both):
    for rest in TAKEN:
        expected, found = both(rest)
        assert expected is not None, rest
        assert found == expected, rest


def test_what_influxdb_refuses_is_refused_but_for_a_few(both):
    for rest in REFUSED + ALSO_TAKEN:
        expected, found = both(rest)
        assert expected is None, rest
        assert (found is not None) == (rest in ALSO_TAKEN), rest


def test_random_backslashes_and_separators_are_read_alike(both):
    rng, taken = random.Random(1), 0

    def part():
        return "".join(rng.choices(["a", "b", "\\", r"\\", r"\,", r"\ ", r"\=", ",", "=", " "], k=rng.randint(1, 4)))

    for _ in range(400):
        rest = rng.choice([f",{part()}={part()} v=1", f",a={part()},b=c v=1 5", f" {part()}=1"])
        expected, found = both(rest)
        taken += expected is not None
        assert expected is None or found == expected, rest
    assert taken > 100
