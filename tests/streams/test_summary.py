import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcvstream.contract.samples import Samples
from gcvstream.streams.summary import MOST_OLD_ROWS, Summary


def samples(t, y):
    return Samples.from_columns({"t": np.asarray(t, float), "y": np.asarray(y, float)})


@given(st.integers(0, 2**32), st.floats(-12, 12), st.sampled_from([0, 1.7e9, -1e4]))
def test_rows_keep_every_value_however_they_are_cut_and_aged(seed, log_step, start):
    random = np.random.default_rng(seed)
    t, y = start + 10**log_step * np.cumsum(random.pareto(0.7, 600).round(1)), random.normal(size=600)
    parts = [
        Summary.of(samples(t[rows], y[rows]))
        for rows in np.split(np.arange(600), np.sort(random.integers(600, size=3)))
    ]
    rows = Summary.join(parts).aged()
    assert (rows.first[1:] > rows.last[:-1]).all()
    for first, last, count, mean, low, high in rows.table().T:
        inside = y[(first <= t) & (t <= last)]
        assert (count, mean, low, high) == (len(inside), pytest.approx(inside.mean()), inside.min(), inside.max())
    assert rows.count.sum() == 600


@pytest.mark.parametrize(
    "t", [np.arange(3e5) * 1000, -np.geomspace(1e100, 1e-100, 300_000)], ids=["even", "ever denser"]
)
def test_old_rows_are_bounded_in_number(t):
    archive = Summary.join([])
    for part in np.split(t, 10):
        archive = Summary.join([archive, Summary.singly(samples(part, part * 0))]).aged()
        assert len(archive) <= MOST_OLD_ROWS
    assert (archive.count.sum(), archive.count[-1]) == (len(t), 1)
