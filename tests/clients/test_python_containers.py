"""`send` finds the times of a series where the library does."""

import pandas as pd
import pytest

from gcvstream import Estimator
from gcvstream_client import Client, GcvError
from tests.support.containers import DATES, LONE, TIMED, UNTIMED, UNUSABLE, Y


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as client:
        yield client


def assert_same(receipt, estimate):
    assert (receipt.time, receipt.n, receipt.filtered.t) == (estimate.time, estimate.n, estimate.filtered.t)
    assert tuple(receipt.filtered.state) == estimate.filtered.state


@pytest.mark.parametrize("name", TIMED)
def test_send_takes_the_times_that_come_with_the_values(client, stream, name):
    arguments, t = TIMED[name]
    assert_same(client.stream(stream.name).send(*arguments), Estimator().update(Y, t))


@pytest.mark.parametrize("name", ["dates in a zone", "periods", "a range with a step", "xarray"])
def test_so_do_both_clients_in_pieces(connect, server, stream, name):
    arguments, t = TIMED[name]
    assert_same(connect(server.url, batch_size=8).stream(stream.name).send(*arguments), Estimator().update(Y, t))


@pytest.mark.parametrize("name", UNTIMED)
def test_batches_that_only_number_or_label_their_rows_follow_on(client, stream, name):
    remote = client.stream(stream.name)
    assert [remote.send(UNTIMED[name]).filtered.t for _ in range(2)] == [30, 60]


@pytest.mark.parametrize("words", UNUSABLE)
def test_times_that_cannot_be_used_are_not_ignored(client, stream, words):
    with pytest.raises(GcvError, match=words):
        client.stream(stream.name).send(UNUSABLE[words])


@pytest.mark.parametrize("arguments", LONE)
def test_a_lone_sample_keeps_its_time(client, stream, arguments):
    assert_same(client.stream(stream.name).send(*arguments), Estimator().update(Y[3], DATES[3]))


def test_a_range_yields_to_dt(client, stream):
    stream.define({"dt": 0.5})
    assert client.stream(stream.name).send(pd.Series(Y)[::2]).filtered.t == 7.5
