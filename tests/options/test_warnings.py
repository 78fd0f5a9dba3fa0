"""Every fix that a spline's warning carries makes a valid definition, changes it, and helps."""

import numpy as np
import pytest

from gcvstream import Definition, smooth
from tests.support.signals import ar1_noise

T = np.arange(1000.0)
TRUTH = np.sin(2 * np.pi * T / 250)
WHITE, CORRELATED = 0.2 * ar1_noise(1000, 0), 0.2 * ar1_noise(1000, 0.9)
# Precise readings of a fast wobble on the trend.
WOBBLE = 0.2 * np.sin(T)


def follow_fixes(definition, y, t=T):
    """The fit after each click on the first warning that has a fix, until none has."""
    fits = [smooth(y, t, definition=definition)]
    while fixes := [warning.fix for warning in fits[-1].warnings if warning.fix]:
        current = fits[-1].definition.model_dump(mode="json")
        assert all(Definition.parse(current | fix) != fits[-1].definition for fix in fixes)
        fits.append(smooth(y, t, definition=current | fixes[0]))
        assert len(fits) < 5, "the fixes go round in circles"
    return fits


@pytest.mark.parametrize(
    ("definition", "noise"),
    [
        ({}, CORRELATED),
        ({"outliers": 4, "window": 600}, CORRELATED),
        ({"gamma": {"min": 1e-6, "max": 1e9}}, CORRELATED),
        ({"steady_state": True}, CORRELATED),
        ({"gamma": [1e-4, 1e-3]}, WHITE),
        ({"gamma": [1e-4]}, WHITE),
        ({"gamma": [1e8, 1e9]}, WHITE),
        ({"gamma": [1e-4, 1e-3], "noise": "ar1"}, WHITE),
        ({"bandwidth": [0.3, 0.5]}, WHITE),
        ({"bandwidth": {"max": 2}}, WHITE),
        ({"bandwidth": [100, 200]}, WHITE),
        ({"dt": 1000}, WHITE),
        ({"dt": 1e-6}, WHITE),
        ({"noise": "ar1"}, WOBBLE),
        ({"noise": "ar1", "gamma": {"min": 1e-6, "max": 1e9}}, WOBBLE),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_following_the_fixes_cuts_the_error(definition, noise):
    errors = [np.mean((fit.value - TRUTH) ** 2) for fit in follow_fixes(definition, TRUTH + noise)]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < 0.7 * errors[0]


def test_ar1_is_proposed_once_and_a_floor_after_it():
    plain, correlated, floored = follow_fixes({}, TRUTH + WOBBLE)
    assert [warning.fix for warning in plain.warnings] == [{"noise": "ar1"}]
    assert [warning.fix for warning in correlated.warnings] == [{"bandwidth": {"min": 5}}]
    assert "ar1" not in correlated.warnings[0].detail
    assert "little_smoothing" not in [warning.code for warning in floored.warnings]


def test_the_fix_helps_with_readings_sent_twice_under_two_times():
    first, *_, last = follow_fixes({}, (TRUTH + WHITE).repeat(2), np.add.outer(T, [0, 0.5]).ravel())
    assert np.mean((last.value[::2] - TRUTH) ** 2) < 0.3 * np.mean((first.value[::2] - TRUTH) ** 2)


def test_no_wider_grid_is_proposed_where_it_would_give_the_same_fit():
    (polynomial,) = smooth(T + WHITE, T, gamma=[1e15, 1e16]).warnings
    assert (polynomial.code, polynomial.fix) == ("gamma_at_edge", None)
    assert [warning.code for warning in smooth(TRUTH, T).warnings] == ["little_smoothing"]


def test_a_grid_beyond_what_a_definition_can_hold_is_not_offered():
    (warning,) = smooth(TRUTH + WHITE, T * 1e32, gamma=[1e98, 1e99]).warnings
    assert (warning.code, warning.fix) == ("gamma_at_edge", None)
