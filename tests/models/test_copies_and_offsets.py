"""Two things that must not pass for an absence of noise: a sample sent twice, and a large offset."""

import numpy as np
import pytest

from gcvstream import Estimator, smooth
from tests.support.battery import Battery, Case, assert_same
from tests.support.signals import base, uneven

DEFINITIONS = [{}, {"model": {"order": 3}}, {"criterion": "ml"}, {"noise": "ar1"}, {"wrap": 360}, {"auto": True}]


def with_copies(rows, count=200):
    """The times and values in time order, and which rows are not copies."""
    t, y = base(count)
    order = np.sort(np.append(np.arange(count), rows))
    return t[order], y[order], np.append(True, np.diff(order) > 0)


@pytest.mark.parametrize("rows", [[0], [77], [199], [50, 50, 50], range(90, 130), range(200)], ids=str)
@pytest.mark.parametrize("definition", DEFINITIONS, ids=str)
def test_a_sample_repeated_exactly_counts_once(definition, rows):
    t, y, originals = with_copies(rows)
    fit, plain = (smooth(y[own], t[own], definition=definition | {"dt": 1}) for own in (slice(None), originals))
    assert (fit.estimate.seq, fit.estimate.n, fit.gamma) == (len(t), plain.estimate.n, pytest.approx(plain.gamma))
    np.testing.assert_allclose(fit.state[originals], plain.state, atol=1e-9)
    np.testing.assert_allclose(fit.state_sd[originals], plain.state_sd, rtol=1e-7)
    assert_same(fit.estimate.to_dict()["filtered"], plain.estimate.to_dict()["filtered"], 1e-7)


def test_one_corrected_row_among_the_copies_does_not_bring_them_back():
    t, y, _ = with_copies(range(60, 160))
    y[61] += 0.05
    assert smooth(y, t).estimate.n == 201


def test_equal_readings_count_where_a_stream_takes_several_at_a_time():
    t, rng = np.arange(300.0).repeat(4), np.random.default_rng(0)
    y = np.round(5 * np.sin(t / 40) + rng.normal(0, 0.7, len(t)))
    y[:2] = 0, 1
    assert (np.diff(y) == 0).mean() > 0.3
    assert smooth(y, t).estimate.n == len(t)


class TestCopies(Battery):
    @pytest.fixture
    def case(self):
        t, y, _ = with_copies([3, *range(60, 80), 182, 183, 199])
        return Case({}, {"t": t, "y": y})


@pytest.mark.parametrize("ratio", [1e12, 1e13, 1e14])
@pytest.mark.parametrize("definition", DEFINITIONS, ids=str)
def test_noise_on_a_large_offset_is_measured(definition, ratio):
    t, y = uneven(400)
    fit, plain = smooth(y + 0.1 * ratio, t, definition=definition), smooth(y, t, definition=definition)
    assert fit.noise_sd == pytest.approx(plain.noise_sd, rel=0.05)
    assert fit.estimate.noise_sd == pytest.approx(plain.estimate.noise_sd, rel=0.05)
    assert fit.dof == pytest.approx(plain.dof, rel=0.15)


@pytest.mark.parametrize("offset", [0.0, 1e7, 1e13])
def test_an_exact_line_still_has_no_noise(offset):
    t = np.arange(300.0)
    assert Estimator().update(offset + 0.1 * t, t).noise_sd == 0
