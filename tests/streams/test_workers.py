"""Several workers, one Redis."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gcvstream import Estimator, smooth
from gcvstream.store.keys import keys_of
from tests.support.signals import base, uneven
from tests.support.stream import assert_problem, core


def test_concurrent_writers_each_count_exactly_once(stream, other_server):
    stream.define({"dt": 1})

    def write(writer):
        own = stream.on(other_server) if writer % 2 else stream
        return [(own.send({"y": 1000 * writer + k})["seq"], 1000 * writer + k) for k in range(50)]

    with ThreadPoolExecutor(8) as pool:
        seqs, values = zip(*sorted(ack for acks in pool.map(write, range(8)) for ack in acks), strict=True)
    assert seqs == tuple(range(1, 401))
    assert stream.get("samples")["y"] == list(values)
    assert core(stream.get("estimate")) == Estimator(dt=1).update(values).to_dict()


def test_racing_first_writes_make_one_stream(stream, server, other_server):
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda at: stream.on(at).send({"t": 1, "y": 1}), [server, other_server] * 3))
    assert len({reply["epoch"] for reply in replies}) == 1
    listed = server.http.get("/v1/streams", params={"prefix": stream.name}).json()["streams"]
    assert [estimate["seq"] for estimate in listed] == [6]


def test_late_samples_give_the_sorted_answer_across_checkpoints_and_cold_workers(stream, server, other_server):
    t, y = uneven(8400)
    rng = np.random.default_rng(0)
    arrival = np.argsort(np.arange(len(t)) + rng.uniform(0, 16, len(t)))
    cuts = np.unique([*range(1, 40), *range(4060, 4200), *rng.integers(1, len(t), 20)])
    for k, part in enumerate(np.split(arrival, cuts)):
        estimate = stream.on(other_server if k % 3 else server).send({"t": t[part], "y": y[part]})
    fit = smooth(y, t)
    assert core(estimate) == fit.estimate.to_dict()
    np.testing.assert_allclose(stream.get("smoothed", **{"from": t[4090]})["value"], fit.value[4090:], atol=1e-12)


def test_the_log_is_trimmed_while_the_scores_cover_everything(stream, other_server, redis_server):
    t, y = base(60_000)
    stream.define({"retain": 5000})
    sizes, keys = [], keys_of(stream.name)
    for part in np.split(np.arange(len(t)), 60):
        stream.send({"t": t[part], "y": y[part]})
        sizes.append(
            sum(redis_server.client.memory_usage(key, samples=0) or 0 for key in keys if key != keys.summaries)
        )
    assert max(sizes[30:]) == pytest.approx(max(sizes[:30]), rel=0.1)

    fit, series = smooth(y, t), stream.on(other_server).get("smoothed")
    assert 5000 <= len(series["t"]) < 15_000
    np.testing.assert_allclose(series["value"], fit.value[-len(series["t"]) :], atol=1e-12)
    assert core(stream.get("estimate")) == Estimator().update(y, t).to_dict()
    assert_problem(stream.put({}, rebuild=True), 409, "would_discard", f"{60_000 - len(series['t']):,} of")


def test_a_cold_worker_needs_only_a_short_tail_of_the_log(stream, other_server, redis_server):
    t, y = base(10_301)
    stream.send({"t": t[:10_000], "y": y[:10_000]})
    for k in range(10_000, 10_300):
        stream.send({"t": t[k], "y": y[k]})
    redis_server.client.xtrim(keys_of(stream.name).log, maxlen=100, approximate=False)
    assert core(stream.on(other_server).send({"t": t[-1], "y": y[-1]})) == Estimator().update(y, t).to_dict()
