"""A crossing with a `direction`."""

import numpy as np
import pytest

from gcvstream import Estimator, InvalidError, smooth

T = np.arange(300.0)
FILLING = np.linspace(50, 95, 300) + np.random.default_rng(0).normal(0, 0.3, 300)


def times(found):
    return found.t, found.earliest, found.latest


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize(("sign", "onward", "back"), [(1, "above", "below"), (-1, "below", "above")])
def test_a_value_that_is_on_that_side_already_is_there_now(auto, sign, onward, back):
    estimator = Estimator(auto=auto)
    estimator.update(sign * FILLING, T)
    for disk in estimator, smooth(sign * FILLING, T, auto=auto):
        assert times(disk.crossing(sign * 90, direction=onward)) == (299, 299, 299)
        assert disk.crossing(sign * 90, direction=back).t is disk.crossing(sign * 90).t is None
        assert disk.crossing(sign * 100, direction=onward) == disk.crossing(sign * 100)
        assert disk.crossing(sign * 100, direction=back).t == 299


def test_a_level_within_the_band_is_not_yet_passed_for_certain():
    fit = smooth(FILLING, T)
    now = fit.estimate.filtered
    just_past, just_short = (fit.crossing(now.value + side * now.sd, direction="above") for side in (-1, 1))
    assert just_past.earliest == just_past.t == 299 < just_past.latest
    assert just_short.earliest == 299 < just_short.t < just_short.latest
    assert fit.crossing(now.value, direction="above").t == fit.crossing(now.value, direction="below").t == 299


def test_one_reading_is_enough_to_be_past_a_level():
    estimator = Estimator()
    assert estimator.crossing(90, direction="above").t is None
    estimator.update(95, 7)
    assert times(estimator.crossing(90, direction="above")) == (7, 7, None)
    assert times(estimator.crossing(90, direction="below")) == times(estimator.crossing(90)) == (None, None, None)


def test_a_model_that_moves_by_samples_takes_a_direction():
    trend = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0, 0], [0, 1]]}
    assert smooth(FILLING, T, model=trend).crossing(90, direction="above").t == 299


@pytest.mark.parametrize("direction", ["up", "", 1, ["above"]])
def test_another_direction_is_refused(direction):
    with pytest.raises(InvalidError, match='direction must be "above" or "below"'):
        Estimator().crossing(1, direction=direction)


def test_an_angle_has_no_sides():
    with pytest.raises(InvalidError, match="with wrap"):
        smooth(FILLING, wrap=360).crossing(90, direction="above")
