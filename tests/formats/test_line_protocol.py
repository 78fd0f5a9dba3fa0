import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from gcvstream.errors import FormatError, InvalidError
from gcvstream.formats.line_protocol import parse_lines

quick = settings(max_examples=100)


def parse(text, precision="s"):
    writes = parse_lines(text.encode(), precision, 99.0)
    return {name: list(zip(w.samples.t.tolist(), w.samples.y.tolist(), strict=True)) for name, w in writes.items()}


def test_each_numeric_field_is_a_stream_and_others_are_left_out():
    body = '# note\n\ncpu,z=1,host=a usage=1.5,n=-2i,big=3u,ok=true,say="a=1, \\"b\\"\n c" 7\r\nmem free=1e3'
    assert parse(body) == {
        "cpu,host=a,z=1:usage": [(7, 1.5)],
        "cpu,host=a,z=1:n": [(7, -2)],
        "cpu,host=a,z=1:big": [(7, 3)],
        "mem:free": [(99, 1000)],
    }


@pytest.mark.parametrize(("precision", "zeros"), [("s", 0), ("ms", 3), ("us", 6), ("ns", 9)])
def test_precision_scales_the_timestamp(precision, zeros):
    assert parse(f"m v=1 1700000000{'0' * zeros}", precision) == {"m:v": [(1.7e9, 1)]}


def test_an_unknown_precision_is_refused():
    with pytest.raises(InvalidError, match="precision"):
        parse("m v=1", "days")


def test_escapes_are_undone_and_separators_percent_escaped():
    assert list(parse(r"a\ b\,c,k\==/x\y\z%: f\ 1=1")) == [r"a b%2Cc,k%3D=%2Fx\y\z%25%3A:f 1"]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (r"disk,path=/var,device=C: free=1", "disk,device=C%3A,path=%2Fvar:free"),
        (r"°C,entity=a\ b,dir=\srv\share value=1", r"°C,dir=\srv\share,entity=a b:value"),
        (r"a\=b c\"d=1", r"a\%3Db:c\"d"),
        (r"m\\,a=x\\y,path=C:\\ v\\=1 5", "m\\,a=x\\y,path=C%3A\\:v\\"),
        (r"m\\ v=1 5", r"m\:v"),
        (f"m,k={'x' * 200} v=1", f"m,k={'x' * 162}%~0729ca1b80e7efc9bee5b382cb7a0fa9"),
    ],
)
def test_streams_keep_the_names_that_the_first_release_gave_them(line, name):
    assert list(parse(line)) == [name]


def test_bytes_that_are_not_utf_8_are_kept_apart_in_names():
    assert list(parse_lines(b"m,unit=\xb0C v=1\nm,unit=\xb5C v=1", "s", 0.0)) == ["m,unit=%B0C:v", "m,unit=%B5C:v"]


def test_points_are_sorted_and_the_later_duplicate_stands():
    assert parse("m,a=1,b=2 v=1 5\nm,b=2,a=1 v=2 3\nm,a=1,b=2 v=3 5") == {"m,a=1,b=2:v": [(3, 2), (5, 3)]}


@pytest.mark.parametrize(
    "line",
    [
        "m",
        "m 5",
        "m v=",
        "m v=1,",
        "m,t v=1",
        "m,t= v=1",
        "m,t=1,t=2 v=1",
        "m v=NaN",
        "m v=1.5i",
        "m v=-1u",
        "m v=9223372036854775808i",
        'm v="open',
        "m v=1 1.5",
        "m v=1 2 3",
        "m v=1 1700000000000",
    ],
)
def test_a_bad_line_is_refused_with_its_number(line):
    with pytest.raises(FormatError, match="line 2: expected"):
        parse(f"m v=1 1\n{line}\n")


part = st.builds(lambda pad, text: "x" * pad + text, st.sampled_from([1, 210]), st.text('a ,=:/%~"é\x07', max_size=3))
series = st.tuples(part, st.dictionaries(part, part, max_size=2).map(lambda tags: tuple(sorted(tags.items()))), part)


@quick
@given(st.lists(series, min_size=1, max_size=6, unique=True), st.floats(-1e100, 1e100))
def test_distinct_series_from_the_real_client_get_distinct_valid_names(all_series, value):
    points = [
        Point.from_dict({"measurement": name, "tags": dict(tags), "fields": {field: value}, "time": k})
        for k, (name, tags, field) in enumerate(all_series)
    ]
    parsed = parse("\n".join(point.to_line_protocol() for point in points))
    assert list(parsed.values()) == [[(k, value)] for k in range(len(points))]
    assert all(len(name) <= 200 and name.isprintable() and "/" not in name for name in parsed)


@quick
@given(st.lists(st.sampled_from([*'m ,="\\\n#1-.eiut', " v=1", ",a=b"]), max_size=12).map("".join))
def test_any_text_gives_points_or_an_error_with_its_line(text):
    try:
        assert all(parse(text).values())
    except FormatError as error:
        assert error.detail.startswith("line ")
