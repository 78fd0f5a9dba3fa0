import numpy as np
import pytest

from gcvstream import Estimator
from tests.support.signals import ar1_noise, base
from tests.support.systems import MOTOR, driven

SPLINES = [{}, {"auto": True}, {"noise": "ar1"}, {"outliers": 4}, {"window": 300}, {"steady_state": True}, {"lag": 0}]


def surprises(definition, y, skip=100):
    estimator = Estimator(definition)
    estimator.update(y[:skip])
    return np.array([estimator.update(value).surprise for value in y[skip:].tolist()])


@pytest.mark.parametrize("definition", [*SPLINES, {"model": MOTOR}, {"wrap": 360}], ids=str)
def test_it_is_the_miss_of_the_forecast_in_that_forecasts_sd(definition):
    y, estimator = 50 + base(400)[1], Estimator(definition)
    estimator.update(y[:-1])
    ahead = estimator.forecast(1)
    tolerance = 0.3 if definition.get("auto") else 1e-9
    assert estimator.update(y[-1]).surprise == pytest.approx(
        (y[-1] - ahead.expected[0]) / ahead.expected_sd[0], abs=tolerance
    )


@pytest.mark.parametrize("definition", SPLINES, ids=str)
def test_a_reading_far_off_is_judged_by_the_noise_before_it(definition):
    y = np.random.default_rng(0).normal(size=1000)
    y[-1] = -400
    assert Estimator(definition).update(y).surprise == pytest.approx(-400, rel=0.2)


@pytest.mark.parametrize("definition", [{}, {"auto": True}], ids=str)
def test_white_noise_passes_three_about_three_times_in_a_thousand(definition):
    assert 0.001 <= np.mean(np.abs(surprises(definition, np.random.default_rng(1).normal(size=15_000))) > 3) <= 0.006


def test_correlated_noise_that_is_allowed_for_surprises_no_more_and_no_less():
    found = surprises({"noise": "ar1"}, np.sin(np.arange(2500) / 200) + 0.2 * ar1_noise(2500, 0.9), skip=500)
    assert found.std() == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(found[1:], found[:-1])[0, 1]) < 0.1


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("fields", [{"wrap": 360}, {"counter": True}], ids=str)
def test_a_turn_or_a_restart_is_no_surprise(fields, auto):
    y = 3.0 * np.arange(1, 500) % 360 + 1 + 0.1 * ar1_noise(499, 0)
    assert np.abs(surprises(fields | {"auto": auto}, y)).max() < 5


def test_a_light_reading_surprises_less():
    y = np.append(np.random.default_rng(0).normal(size=2000), 30)
    assert Estimator().update(y, w=np.append(np.ones(2000), 0.01)).surprise == pytest.approx(3, rel=0.1)


def test_an_impulse_response_predicts_from_its_input():
    u, y = driven(300)
    estimator = Estimator(model={"kind": "fir", "length": 30})
    assert abs(estimator.update(y[:-1], u=u[:-1]).surprise) < 4
    assert estimator.update(y[-1] + 20 * estimator.estimate().noise_sd, u=u[-1]).surprise == pytest.approx(20, abs=5)


@pytest.mark.parametrize("auto", [False, True])
def test_there_is_none_while_warming_up_or_without_a_value_and_it_is_finite_without_noise(auto):
    estimator = Estimator(auto=auto)
    assert estimator.update([5.0, 5.0]).surprise is None
    assert estimator.update(np.full(50, 5.0)).surprise == pytest.approx(0, abs=1e-3)
    assert estimator.update(None).surprise is None
    assert 100 < estimator.update(6.0).surprise < np.inf
