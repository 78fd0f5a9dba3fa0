"""Streams that this version stored stay readable, and those that a newer one stored are left alone."""

import gzip
import json
import struct
import zlib

import numpy as np
import pytest

from gcvstream import Definition
from gcvstream.errors import ConflictError
from gcvstream.store.codec import FORMAT
from gcvstream.store.keys import keys_of
from gcvstream.streams.reading import Selection
from tests.faults.audit import agree
from tests.store.make_fixture import FIXTURES, STREAMS, dump, forecast_of, load
from tests.support.processes import RedisServer
from tests.support.recorded import assert_curve, assert_estimate, assert_forecast
from tests.support.stream import core

STORED = {file.name: json.loads(gzip.decompress(file.read_bytes())) for file in sorted(FIXTURES.glob("format-*"))}


@pytest.mark.parametrize(("version", "name"), [(n, name) for n, stored in STORED.items() for name in stored["streams"]])
def test_a_stored_stream_opens_with_the_same_estimates_and_goes_on(tmp_path, worker_on, caplog, version, name):
    keys, recorded = keys_of(name), STORED[version]["streams"][name]
    definition = Definition.parse(STREAMS[name])
    with RedisServer(tmp_path) as redis:
        load(
            redis.client,
            {key: content for key, content in STORED[version]["keys"].items() if key in keys or "{" not in key},
        )
        # The start of the log is gone, so only the checkpoint and the snapshot can give these answers.
        assert int(redis.client.hget(keys.head, "first")) > 0
        assert redis.client.hexists(keys.head, "snapshot")

        worker = worker_on(redis.url)
        assert worker.names() == [name]
        assert worker.poll(name) == recorded["estimate"]
        assert_estimate(worker.computed(name), core(recorded["estimate"]), definition)
        # Where a curve was recorded without its band, that of the smoothed point stands for it.
        sd = recorded.get("smoothed_sd", recorded["estimate"]["smoothed"]["sd"])
        assert_curve(worker.smoothed(name), recorded["smoothed"], sd, definition)
        if "values" in recorded:
            np.testing.assert_array_equal(worker.values(name), recorded["values"])
        if "forecast" in recorded:
            assert_forecast(forecast_of(worker, name), recorded["forecast"], definition)
        if "overview" in recorded:
            assert agree(worker.overview(name, max_points=50).table().tolist(), recorded["overview"])
        assert worker.send(name, **recorded["last"], key="last")["accepted"] == 0
        assert_estimate(then := worker.send(name, **recorded["later"]), recorded["then"], definition)
        assert int(redis.client.hget(keys.head, "format")) == FORMAT
        # The stream is now of the present format, but its checkpoints are still those that it had.
        assert agree(worker_on(redis.url).computed(name), core(then))
    assert caplog.messages == []


@pytest.mark.parametrize("version", [version for version, stored in STORED.items() if "defaults" in stored["streams"]])
def test_a_definition_that_was_stored_without_later_fields_equals_one_with_their_defaults(
    own_redis, worker_on, version
):
    load(own_redis.client, STORED[version]["keys"])
    worker, defaults = worker_on(own_redis.url), {"bounds": None, "timezone": None}
    worker.define("defaults", STREAMS["defaults"] | defaults)
    worker.portal.call(worker.streams.definer.patch, "defaults", defaults, Selection(), False)
    assert worker.poll("defaults") == STORED[version]["streams"]["defaults"]["estimate"]


@pytest.mark.parametrize("name", ["defaults", "dates", "weights", "rebuilt"])
def test_a_stream_of_format_1_has_an_overview_of_what_it_retains_and_keeps_it_once_that_is_trimmed(
    own_redis, worker_on, name
):
    load(own_redis.client, STORED["format-1.json.gz"]["keys"])
    worker, head = worker_on(own_redis.url), keys_of(name).head
    retained = np.array(worker.values(name))
    retained = retained[~np.isnan(retained)]
    assert sorted(worker.overview(name).mean) == sorted(retained)
    assert own_redis.client.hget(head, "format") == b"1"

    later = np.resize([0.5, -0.25], 9000)
    worker.send(name, later, worker.poll(name)["filtered"]["t"] + 1 + np.arange(9000))
    rows = worker_on(own_redis.url).overview(name, max_points=1)
    assert (own_redis.client.hget(head, "format"), len(worker.values(name)) < 9000) == (b"%d" % FORMAT, True)
    assert (rows.count.item(), rows.mean.item()) == (len(retained) + 9000, pytest.approx(np.mean([*retained, *later])))


def test_a_newer_format_is_refused_and_left_untouched(own_redis, worker_on):
    warm, cold = worker_on(own_redis.url), worker_on(own_redis.url)
    warm.send("s", [1.0, 2.0, 4.0], key="k")
    own_redis.client.hset(keys_of("s").head, "format", FORMAT + 1)
    before = dump(own_redis.client)
    for worker in (warm, cold):
        for action, *arguments in [
            (worker.send, 1.0),
            (worker.define, {}),
            (worker.rebuild, {}, True),
            (worker.poll,),
            (worker.values,),
            (worker.delete,),
        ]:
            with pytest.raises(ConflictError, match="upgrade gcvstream") as refusal:
                action("s", *arguments)
            assert refusal.value.code == "newer_format"
        assert worker.names() == []
    assert dump(own_redis.client) == before


def test_the_bytes_are_laid_out_as_the_manual_says(own_redis, worker_on):
    worker, client = worker_on(own_redis.url), own_redis.client
    worker.send("a b", [5.0, 6.0], w=[2.0, 3.0])
    ((entry_id, fields),) = client.xrange("gcv:{a%20b}:log")
    token, bits, *rows, checksum = struct.unpack("<8sB6dI", fields[b"d"])
    assert (entry_id, bits, rows, checksum) == (b"2-0", 1, [1, 5, 2, 2, 6, 3], zlib.crc32(fields[b"d"][:-4]))
    assert client.hget("gcv:{a%20b}:head", "token").decode() == token.hex()

    worker.send("a b", np.ones(4094))
    checkpoint = client.hget("gcv:{a%20b}:checkpoints", "4096 4080.0")
    start = 4 + int.from_bytes(checkpoint[:4], "little")
    header = json.loads(checkpoint[4:start])
    sizes = np.cumsum([np.prod(shape, dtype=int) for shape in header["shapes"].values()])
    arrays = dict(zip(header["shapes"], np.split(np.frombuffer(checkpoint[start:-4], "<f8"), sizes[:-1]), strict=True))
    assert (header["seq"], arrays["tail.t"].tolist()) == (4096, list(range(4080, 4097)))

    summary = client.hget("gcv:{a%20b}:summaries", 4096)
    first, last, count, mean, low, high = np.frombuffer(summary[4:-4], "<f8").reshape(6, -1)
    assert (int.from_bytes(summary[:4], "little"), count.sum(), last[-1]) == (len(count), 4079, 4079)
    assert (first[0], last[0], mean[0], low[0], high[0]) == (1, 59, pytest.approx(68 / 59), 1, 6)
