import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gcvstream.errors import FormatError, TooLargeError
from gcvstream.formats.remote_write import expand, parse_write_request
from gcvstream.streams.limits import check_name
from tests.support.remote_write import STALE, field, packed, series, varint

quick = settings(max_examples=100)
UP = {"__name__": "up"}


def parse(*all_series):
    return parse_write_request(expand(packed(*all_series), 1 << 20), 1000)


def test_a_series_is_named_by_its_metric_and_sorted_labels():
    labels = {"job": "a/b", "__name__": "job:errors_total", "instance": "host:80", "empty": "", "odd": b"\xff,"}
    batch = parse(series(labels, (1500, 2)), series(UP, (-1, 1)))
    name = "job%3Aerrors_total,instance=host%3A80,job=a%2Fb,odd=%FF%2C"
    assert {name: write.samples.t.tolist() for name, write in batch.items()} == {name: [1.5], "up": [-0.001]}
    assert batch.totals == {name}


def test_the_parts_of_one_series_are_joined_in_time_order():
    samples = parse(series(UP, (2000, 2)), series(UP, (1000, 1), (3000, 3)))["up"].samples
    assert samples.t.tolist() == samples.y.tolist() == [1, 2, 3]


def test_nan_is_missing_and_what_no_stream_can_take_is_counted():
    values = [1, STALE, math.nan, math.inf, -math.inf, 1.7e308, 2]
    exemplar, histogram, metadata = field(3, b"\x18\x01"), field(4, b"\x08\x05"), field(3, field(2, "up"))
    batch = parse(series(UP, *enumerate(values), more=exemplar), series({"__name__": "h"}, more=histogram), metadata)
    assert (list(batch), batch.unusable, batch.faults) == (["up"], 4, [])
    np.testing.assert_array_equal(batch["up"].samples.y + 0, [1, np.nan, np.nan, 2])


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ([], "no labels"),
        ([("", "a")], "without a name"),
        ([("a", "1"), ("a", "2")], "'a' twice"),
        ([(f"a{k}", "1") for k in range(1001)], "1,000 labels"),
    ],
)
def test_a_series_with_bad_labels_is_left_out_with_its_fault(labels, fault):
    batch = parse(series(labels, (1, 1)), series(UP, (1, 1)))
    assert (list(batch), batch.unusable) == (["up"], 1)
    assert fault in batch.faults[0]


def test_a_block_that_claims_too_much_is_refused_unread():
    with pytest.raises(TooLargeError, match="4,000,000,000 bytes"):
        expand(varint(4_000_000_000) + b"not even snappy", 1 << 24)


def test_too_many_samples_are_refused():
    with pytest.raises(TooLargeError, match="max_samples"):
        parse(*[series(UP, (1, 1), (2, 2))] * 501)


part = st.builds(
    lambda pad, text: "x" * pad + text, st.sampled_from([0, 210]), st.text("a,=:/%~.é\0\ufffd", max_size=3)
)
filled = part.filter(bool)


@quick
@given(st.lists(st.tuples(filled, st.dictionaries(filled, filled, max_size=2)), max_size=6), st.floats(-1e100, 1e100))
def test_distinct_series_get_distinct_valid_names(all_labels, value):
    batch = parse(*(series({"__name__": metric, **labels}, (1, value)) for metric, labels in all_labels))
    assert len(batch) == len({(metric, frozenset(labels.items())) for metric, labels in all_labels})
    assert all(check_name(name) and write.samples.y.tolist() == [value] for name, write in batch.items())


@quick
@given(st.booleans(), st.integers(0, 50), st.integers(0, 3), st.binary(max_size=3))
def test_a_damaged_request_gives_streams_or_a_clear_error(inside, at, lost, put):
    def damaged(data):
        return data[:at] + put + data[at + lost :]

    message = series({**UP, "job": "a"}, (1_767_225_600_000, 1), (1, STALE))
    try:
        batch = parse_write_request(expand(packed(damaged(message)) if inside else damaged(packed(message)), 999), 9)
    except (FormatError, TooLargeError) as error:
        assert "the body" in error.detail
    else:
        assert all(check_name(name) and not np.isinf(write.samples.y).any() for name, write in batch.items())
