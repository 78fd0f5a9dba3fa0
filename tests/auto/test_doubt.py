"""Where the readings allow two answers, the band covers both and a warning says so."""

import numpy as np
import pytest

from gcvstream import Definition, Estimator, smooth
from tests.support.signals import ar1_noise

K = np.arange(600.0)
NOISE = np.random.default_rng(0).normal(size=600)


def codes(answer):
    return [warning.code for warning in answer.warnings]


def holds(point, value):
    return abs(point.value - value) < 1.96 * point.sd


@pytest.mark.parametrize("then", [0, 20], ids=["spike", "jump"])
def test_one_odd_reading_may_be_a_spike_or_a_jump_until_the_next_ones_tell(then):
    estimator = Estimator(auto=True)
    assert codes(estimator.update(NOISE[:500])) == []
    odd = estimator.update(20.0)
    assert codes(odd) == ["spike_or_jump"]
    assert holds(odd.filtered, 0)
    assert holds(odd.filtered, 20)
    settled = estimator.update(then + NOISE[500:505])
    assert codes(settled) == []
    assert settled.filtered.value == pytest.approx(then, abs=1)
    assert settled.filtered.sd < 1


def test_an_error_code_raises_no_doubt():
    estimate = Estimator(auto=True).update(np.append(NOISE, 3.4e38))
    assert (codes(estimate), estimate.surprise) == ([], 1e6)
    assert estimate.filtered.sd < 0.5


def test_readings_that_alternate_may_be_the_signal():
    t, y = np.cumsum(np.resize([600, 1500], 200)), np.resize([0, 80], 200) + NOISE[:200]
    estimate, fit = Estimator(auto=True).update(y, t), smooth(y, t, auto=True)
    assert codes(estimate) == codes(fit) == ["signal_or_noise"]
    assert holds(estimate.filtered, 80)
    assert (np.abs(fit.value - y) < 1.96 * fit.sd).all()
    assert not Definition.parse({"auto": True} | fit.warnings[0].fix).auto


@pytest.mark.parametrize("truth", ["constant", "the readings"])
def test_wiggles_on_a_constant_may_be_signal_or_correlated_noise(truth):
    covered, warned = [], []
    for seed in range(7):
        y = ar1_noise(300, 0.7, seed)
        fit = smooth(y, auto=True)
        covered.append(np.mean(np.abs(fit.value - (y if truth == "the readings" else 0)) < 1.96 * fit.sd) > 0.7)
        warned.append(codes(fit) == ["signal_or_noise"])
    assert np.mean(np.logical_or(covered, warned)) > 0.5


def test_plain_noise_on_a_plain_signal_raises_none():
    y, estimator = np.sin(K / 40) + 0.2 * NOISE, Estimator(auto=True)
    assert np.mean([bool(estimator.update(reading).warnings) for reading in y.tolist()][4:]) < 0.02
    assert codes(smooth(y, auto=True)) == []


class TestSilence:
    """A meter counts 2 a second, and reports each minute."""

    T, TOTAL = 60 * K, 120 * K + NOISE

    def test_while_it_lasts_the_band_covers_a_meter_that_has_stopped(self):
        estimator = Estimator(auto=True)
        estimator.update(self.TOTAL, self.T)
        assert codes(estimator.update(None, self.T[-1] + 300)) == []
        estimate = estimator.update(None, self.T[-1] + 6 * 3600)
        fit = smooth(np.append(self.TOTAL, np.nan), np.append(self.T, self.T[-1] + 6 * 3600), auto=True)
        assert codes(estimate) == codes(fit) == ["long_silence"]
        for state, sd in ((estimate.filtered.state, estimate.filtered.state_sd), (fit.state[-1], fit.state_sd[-1])):
            for rival in ([self.TOTAL[-1], 0], [self.TOTAL[-1] + 2 * 6 * 3600, 2]):
                assert (np.abs(np.subtract(state, rival)) < 1.96 * np.array(sd)).all()

    def test_the_reading_that_ends_it_is_warned_of_and_such_a_silence_is_then_usual(self):
        estimator, later = Estimator(auto=True), self.T[-1] + 6 * 3600
        estimator.update(self.TOTAL, self.T)
        assert "long_silence" in codes(estimator.update(self.TOTAL[-1], later))
        estimator.update(self.TOTAL[-1] + self.TOTAL[1:40], later + self.T[1:40])
        assert codes(estimator.update(None, later + 7 * 3600)) == []

    def test_a_forecast_is_no_silence(self):
        estimator = Estimator(auto=True)
        estimator.update(self.TOTAL, self.T)
        assert estimator.forecast(1, 6 * 3600).sd[0] < 10


@pytest.mark.parametrize(
    ("y", "code", "fix"),
    [
        ((7 * K + NOISE) % 360, "wraps", {"wrap": 360}),
        (np.cumsum(50 + 5 * NOISE) % 9000, "restarts", {"counter": True}),
    ],
    ids=["angle", "total"],
)
def test_an_angle_or_a_total_is_named_until_the_definition_names_it(y, code, fix):
    for answer in (Estimator(auto=True).update(y), smooth(y, auto=True)):
        assert {warning.code: warning.fix for warning in answer.warnings}[code] == fix
    assert code not in codes(Estimator(auto=True, **fix).update(y)) + codes(smooth(y, auto=True, **fix))
