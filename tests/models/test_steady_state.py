import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from gcvstream import Definition, Estimator, Spline, StateSpace, smooth, steady_state
from gcvstream.contract.steady import SteadyBank
from gcvstream.estimation.fit import Fit
from gcvstream.estimation.series import Span
from gcvstream.estimation.state import State
from gcvstream.estimation.steady import LONG, fastest_start
from gcvstream.estimation.write import make_write
from tests.support.battery import Battery, Case, assert_same
from tests.support.signals import base
from tests.support.systems import MOTOR, POLES, motor_output, spline_as_state_space
from tests.support.vectors import load_vector


@pytest.mark.parametrize("written_out", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_smoothing_ratio_is_that_of_the_frequency_response(order, written_out):
    vector = load_vector("smoothing-ratio")
    model = spline_as_state_space(order) if written_out else Spline(order=order)
    ratio = steady_state(model=model, gamma=vector["gamma"]).smoothing_ratio
    np.testing.assert_allclose(ratio, vector["by_order"][str(order)], rtol=vector["tolerance"])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_wide_end_of_the_default_grid_keeps_its_precision(order):
    # There the smoother is a Butterworth filter of bandwidth 1e5, whose response has this integral.
    expected = 1e-5 / (2 * order * np.sin(np.pi / (2 * order)))
    assert steady_state(model=Spline(order=order)).smoothing_ratio[-1] == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_companion_form_keeps_its_precision_too():
    steady = steady_state(model=StateSpace(A=[[2, -1], [1, 0]], C=[1, 0], Q=[[1, 0], [0, 0]]))
    assert steady.smoothing_ratio[-1] == pytest.approx(steady.gamma[-1] ** -0.25 / np.sqrt(8), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_limits_equal_scipys_and_G_is_the_derivative_of_K(seed):
    rng = np.random.default_rng(seed)
    m, gamma = seed % 4 + 1, 10 ** rng.uniform(-2, 3)
    A, C, root = rng.normal(0, 0.7, (m, m)), rng.normal(size=m), rng.normal(size=(m, 1))
    steady = steady_state(model=StateSpace(A=A, C=C, Q=root @ root.T), gamma=gamma * np.array([0.9999, 1, 1.0001]))
    P = solve_discrete_are(A.T, C[:, None], root @ root.T, gamma)
    K = A @ P @ C / (C @ P @ C + gamma)
    Sigma = solve_discrete_lyapunov(A - np.outer(K, C), np.outer(K, K))
    slope = (steady.K[2] - steady.K[0]) / (2e-4 * gamma)
    for got, expected in ((steady.P, P), (steady.K, K), (steady.Sigma, Sigma), (steady.G, slope)):
        np.testing.assert_allclose(got[1], expected, atol=1e-7 * np.abs(expected).max())


def test_a_splines_limits_are_in_the_units_of_dt():
    gamma = [1e-6, 0.01, 5.0]
    spline = steady_state({"model": {"order": 3}, "gamma": gamma}, dt=0.2)
    written = steady_state(model=spline_as_state_space(3, 0.2), gamma=gamma)
    assert list(spline.columns()) == ["gamma", "smoothing_ratio", "P", "Sigma", "K", "G"]
    for name, column in spline.columns().items():
        np.testing.assert_allclose(column, written.columns()[name], rtol=1e-9)


def test_each_candidate_has_its_own_limits():
    steady = steady_state(model={**MOTOR, "candidates": POLES}, gamma=[1, 30])
    alone = steady_state(model=MOTOR, gamma=[1, 30])
    assert [params["pole"] for params in steady.params] == [0.2, 0.2, 0.7, 0.7, 0.95, 0.95]
    assert alone.params is None
    np.testing.assert_allclose(steady.P[2:4], alone.P)


@pytest.mark.parametrize("criterion", ["gcv", "ml"])
@pytest.mark.parametrize("model", [*({"order": order} for order in (1, 2, 3, 4)), MOTOR], ids=[*"1234", "motor"])
def test_after_100000_samples_the_asymptotic_filter_agrees_with_the_exact_one(model, criterion):
    y = motor_output(100_000) if model is MOTOR else 1000 + base(100_000)[1]
    exact, steady = (Estimator(model=model, criterion=criterion, steady_state=on) for on in (False, True))
    expected, estimate = exact.update(y), steady.update(y)
    assert estimate.gamma == expected.gamma
    np.testing.assert_allclose(steady.scores().score, exact.scores().score, rtol=1e-6)
    np.testing.assert_allclose(estimate.smoothed.state, expected.smoothed.state, rtol=1e-6)
    np.testing.assert_allclose(estimate.filtered.state_sd, expected.filtered.state_sd, rtol=1e-6)


@pytest.mark.parametrize("model", [{"order": 2}, MOTOR], ids=["spline", "motor"])
def test_gains_are_frozen_once_they_have_converged_and_no_sooner(model):
    empty = Definition(model=model, steady_state=True).bank()
    samples = make_write(motor_output(5000), np.arange(5000)).samples
    early, late = (np.count_nonzero(empty.advance(samples[:count]).frozen) for count in (20, 5000))
    assert early == 0 < late


def test_a_prior_that_keeps_the_gains_far_from_their_limit_is_not_taken_for_convergence():
    model, y = StateSpace(A=[[1]], C=[1], Q=[[1]], P0=[[1e6]]), base(3000)[1]
    exact, steady = (smooth(y, model=model, gamma=[1, 1e4, 1e20], steady_state=on) for on in (False, True))
    np.testing.assert_allclose(steady.scores().dof, exact.scores().dof, rtol=1e-9, atol=1e-11)


def test_unix_times_count_as_equally_spaced_despite_their_rounding():
    y = base(2000)[1]
    fit = smooth(y, 1.7e9 + 0.01 * np.arange(2000), steady_state=True)
    assert fit.dof == pytest.approx(smooth(y).dof, rel=1e-4)


def fit_from(start, write):
    admitted = start.admit(write)
    return Fit(Span(start.settled, admitted.samples, start.advance(admitted.samples, admitted.clock)))


@pytest.mark.parametrize("t", [None, np.linspace(3, 7, LONG)], ids=["counted", "timed"])
@pytest.mark.parametrize("model", [{"order": 2}, MOTOR], ids=["spline", "motor"])
def test_a_long_even_series_takes_the_asymptotic_filter_and_gets_the_same_fit(model, t):
    definition, write = Definition(model=model), make_write(np.repeat(motor_output(LONG // 2), 2), t)
    start = fastest_start(definition, write)
    assert isinstance(start.settled, SteadyBank)
    fit, exact = fit_from(start, write), fit_from(State.start(definition), write)
    assert fit.definition is definition
    assert_same(fit.estimate.to_dict(), exact.estimate.to_dict(), 1e-8)
    np.testing.assert_allclose(fit.state, exact.state, rtol=1e-8)


ROWS = np.arange(float(LONG))


@pytest.mark.parametrize(
    ("fields", "y", "t", "extras"),
    [
        ({}, ROWS[1:], None, {}),
        ({}, np.where(ROWS == 7, np.nan, ROWS), None, {}),
        ({}, ROWS, ROWS + 1e-7 * (ROWS == 7), {}),
        ({}, ROWS, np.where(ROWS == 7, np.nan, ROWS), {}),
        ({}, ROWS, 0 * ROWS, {}),
        ({}, ROWS, -ROWS, {}),
        ({}, ROWS, None, {"w": ROWS + 1}),
        ({"dt": 2}, ROWS, ROWS, {}),
        ({"model": StateSpace(A=[[1]], C=[1], Q=[[0]])}, ROWS, None, {}),
        ({"window": 100}, ROWS, None, {}),
        ({"noise": "ar1"}, ROWS, None, {}),
        ({"outliers": 4}, ROWS, None, {}),
        ({"wrap": 360}, ROWS, None, {}),
        ({"counter": True}, ROWS, None, {}),
    ],
)
def test_any_other_series_keeps_the_bank_of_its_definition(fields, y, t, extras):
    definition = Definition(**fields)
    assert type(fastest_start(definition, make_write(y, t, extras)).settled) is type(definition.bank())


class TestBattery(Battery):
    @pytest.fixture(
        params=[
            {"bandwidth": {"min": 0.2, "max": 20, "count": 70}},
            {"model": {"order": 3}, "criterion": "ml", "dt": 1},
            {"model": {**MOTOR, "candidates": POLES[:2]}, "gamma": {"min": 0.1, "max": 1e8, "count": 12}},
        ],
        ids=["cubic", "quintic", "motor"],
    )
    def case(self, request):
        count = 1200 if "gamma" not in request.param else 400
        return Case({**request.param, "steady_state": True}, {"y": motor_output(count)})
