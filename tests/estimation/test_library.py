import doctest
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gcvstream
from gcvstream import Definition, DefinitionError, Estimator, GcvError, InvalidError, SampleError, Spline, smooth
from gcvstream.estimation.thinning import thin
from tests.support.signals import base

T, Y = base()


def test_using_the_library_imports_no_server():
    code = (
        "import sys, gcvstream; gcvstream.smooth([1, 2, 4]); print({'fastapi', 'redis', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.parametrize("module", ["estimator", "smoothing", "steady"])
def test_the_docstrings_examples_hold(module):
    results = doctest.testmod(import_module(f"gcvstream.estimation.{module}"))
    assert results.attempted
    assert not results.failed


def test_every_public_name_loads():
    assert all(getattr(gcvstream, name).__name__ == name for name in gcvstream.__all__)


def test_a_definition_may_be_given_in_any_form():
    expected = Definition(model=Spline(order=3), gamma=(1.0, 2.0), lag=4)
    assert Estimator(model={"order": 3}, gamma=np.array([2, 1]), lag=np.int64(4)).definition == expected
    assert Estimator(expected.model_dump()).definition == expected
    assert Estimator(expected, lag=5).definition.lag == 5


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"retian": 5}, "unknown field 'retian'; did you mean 'retain'"),
        ({"model": {"ordr": 1}}, "model: unknown field 'ordr'; did you mean 'order'"),
        ({"model": {"order": 0}}, "model.order: should be greater than or equal to 1, not 0"),
        ({"model": {"kind": "arima"}}, "model: should be an object whose kind is 'spline'"),
        ({"lag": True}, "lag: should be a valid integer"),
        ({"dt": float("nan")}, "dt: should be a finite number"),
        ({"gamma": [1, -1]}, r"gamma\[1\]: should be greater"),
        ({"gamma": []}, "gamma: list should have at least 1 item"),
        ({"gamma": {"min": 1}}, "gamma: a range needs both"),
        ({"bandwidth": {"min": 2, "max": 1}}, "bandwidth: min .2. is above max"),
        ({"gamma": [1], "bandwidth": [1]}, "only one of them"),
    ],
)
def test_a_bad_definition_names_its_field(fields, message):
    with pytest.raises(DefinitionError, match=message):
        Estimator(**fields)


def test_a_model_on_its_own_raises_the_same_error():
    with pytest.raises(DefinitionError, match="order"):
        Spline(order=5)


def test_a_bandwidth_is_the_gamma_that_the_formula_gives():
    assert smooth(Y, 10 * T, bandwidth=[40]).gamma == pytest.approx(40**4 / 10)


@pytest.mark.parametrize("y", [Y.tolist(), tuple(Y), np.repeat(Y, 2)[::2], Y.astype(object), Y.astype(">f8")])
def test_any_sequence_of_numbers_will_do(y):
    assert Estimator().update(y, range(200)) == Estimator().update(Y, T)


def test_masked_values_are_missing():
    assert Estimator().update(np.ma.masked_greater(Y, 1)).n == (Y <= 1).sum()


@pytest.mark.parametrize("y", [np.ones((3, 2)), np.array([True]), np.array([1j]), "12", {"y": 1}])
def test_anything_else_is_refused(y):
    with pytest.raises(SampleError, match="must be a number"):
        Estimator().update(y)


def test_the_callers_arrays_are_not_kept():
    estimator, t, y = Estimator(), T[:10].copy(), Y[:10].copy()
    before = estimator.update(y, t)
    t[:], y[:], estimator.scores().gamma[:] = 0, 0, 0
    assert estimator.estimate() == before


def test_a_fit_can_be_called_at_any_times_in_any_order():
    fit = smooth(Y, T)
    assert fit(T[::-1]) == pytest.approx(fit.value[::-1])
    assert fit(-10.0) == pytest.approx(fit.value[0] - 10 * fit.state[0, 1])
    assert fit([[3, 4]], derivative=1).shape == (1, 2)
    with pytest.raises(InvalidError, match="from 0 to 1"):
        fit(3, derivative=2)


def test_a_forecast_equals_sending_missing_values():
    estimator = Estimator()
    estimator.update(Y, T)
    ahead = estimator.forecast(3)
    point = estimator.update([None] * 3, [200, 201, 202]).filtered
    assert (ahead.t[-1], ahead.value[-1], ahead.sd[-1]) == pytest.approx((point.t, point.value, point.sd))


NUMBERS = st.one_of(st.floats(), st.floats(-10, 10), st.sampled_from([0.0, 1.0]))


@given(
    samples=st.lists(st.tuples(NUMBERS, NUMBERS), max_size=12),
    order=st.integers(1, 4),
    dt=st.sampled_from([None, 1.0]),
    criterion=st.sampled_from(["gcv", "ml"]),
)
def test_any_floats_give_a_clear_error_or_an_estimate_without_nan(samples, order, dt, criterion):
    estimator = Estimator(model=Spline(order=order), dt=dt, criterion=criterion, lag=3)
    for t, y in samples:
        before = estimator.estimate()
        try:
            estimate = estimator.update(y, t)
        except GcvError:
            assert estimator.estimate() == before
        else:
            numbers = [estimate.gamma, estimate.gcv, estimate.dof, estimate.noise_sd, estimate.bandwidth]
            numbers += estimate.filtered.state + estimate.filtered.state_sd + estimate.smoothed.state_sd
            assert np.isfinite([number for number in numbers if number is not None]).all()


@given(values=st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=60), most=st.integers(1, 70))
def test_thinning_stays_within_its_count_and_keeps_the_extremes(values, most):
    values = np.array(values)
    rows = thin(values, most)
    assert len(rows) <= most
    assert (np.diff(rows) > 0).all()
    if most >= 4 and not np.isnan(values).all():
        assert (np.nanmin(values[rows]), np.nanmax(values[rows])) == (np.nanmin(values), np.nanmax(values))
