import numpy as np
import pytest

from gcvstream import Definition, Estimator, smooth
from gcvstream.estimation.write import make_write
from tests.support.battery import assert_same
from tests.support.signals import uneven


@pytest.mark.parametrize("fields", [{}, {"criterion": "ml"}, {"noise": "ar1"}], ids=str)
@pytest.mark.parametrize(("count", "first"), [(39, 0), (79, 0), (80, 40), (119, 40), (120, 80), (333, 280)])
def test_the_estimate_is_exactly_that_of_the_recent_samples(count, first, fields):
    t, y = uneven(count)
    windowed, recent = Estimator(window=40, **fields), Estimator(**fields)
    expected = recent.update(y[first:], t[first:]).to_dict()
    # Where the window has just moved on, the newest reading was predicted from the one before.
    if first and count % 40 == 0:
        expected["surprise"] = Estimator(**fields).update(y[first - 40 :], t[first - 40 :]).surprise
    assert_same(windowed.update(y, t).to_dict(), {**expected, "seq": count})
    np.testing.assert_allclose(windowed.scores().score, recent.scores().score, rtol=1e-9)


def test_the_score_holds_between_one_window_of_values_and_two():
    t, y = uneven(200)
    y[::3] = np.nan
    estimator = Estimator(window=10)
    counts = [estimator.update(value, time).n for value, time in zip(y, t, strict=True)]
    assert set(counts[15:]) == set(range(10, 20))


def test_samples_older_than_the_window_are_smoothed_at_its_gamma_without_a_seam():
    t, y = uneven(1000)
    fit = smooth(y, t, window=200, dt=1)
    whole = smooth(y, t, gamma=[fit.gamma])
    np.testing.assert_allclose(fit.state, whole.state, atol=1e-6)
    np.testing.assert_allclose(fit.sd / fit.noise_sd, whole.sd / whole.noise_sd, rtol=1e-6)


@pytest.mark.parametrize("cut", [0, 49, 50, 149, 150, 151, 200, 210])
def test_any_earlier_bank_gives_the_curve_that_the_scores_saw(cut):
    t, y = uneven(220)
    samples, empty = make_write(y, t).samples, Definition(window=50).bank()
    end = empty.advance(samples)
    curve = empty.advance(samples[:cut]).smooth(samples[cut:], end, end.scores().best)
    rows = min(220 - cut, 45)
    np.testing.assert_allclose(curve.states[0, -rows:], smooth(y[150:], t[150:]).state[-rows:], atol=1e-9)


def test_a_fir_model_follows_a_system_that_changes():
    rng = np.random.default_rng(0)
    u, taps = rng.normal(size=1000), 0.6 ** np.arange(10)
    y = np.convolve(u, taps)[:1000] * np.where(np.arange(1000) < 600, 1, -1) + rng.normal(0, 0.05, 1000)
    model = {"kind": "fir", "length": 10}
    np.testing.assert_allclose(smooth(y, u=u, model=model, window=150).state, -taps, atol=0.02)
    assert smooth(y, u=u, model=model).state[0] > 0


def test_a_state_space_model_follows_the_noise_level():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(0, 0.01, 2000)) + rng.normal(0, np.where(np.arange(2000) < 1000, 1, 0.1))
    estimate = Estimator(model={"kind": "state_space", "A": [[1]], "C": [1], "Q": [[1]]}, window=500).update(y)
    assert estimate.noise_sd == pytest.approx(0.1, rel=0.15)
