import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from gcvstream import Estimator, Spline, StateSpace, smooth
from gcvstream.models.state_space import filters as state_space_filters
from tests.support.battery import Battery, Case
from tests.support.dense_models import dense_state_space
from tests.support.signals import base, uneven
from tests.support.systems import MOTOR, POLES, motor_output, spline_as_state_space, spline_matrices

PRIOR = {"x0": [1.0, -2.0], "P0": [[4.0, 1.0], [1.0, 9.0]]}


def assert_equals_dense(model, gamma, y, w=None, tolerance=1e-8, **carried):
    fit = smooth(y, w=w, **carried, model=StateSpace(**model), gamma=[gamma], lag=3)
    dense = dense_state_space(gamma, y, w=w, **{**model, **carried})
    assert (fit.estimate.gcv, fit.dof) == pytest.approx((dense.gcv, dense.dof), rel=tolerance, abs=1e-12)
    for mean, sd in (("value", "sd"), ("state", "state_sd")):
        size = np.nan_to_num(np.fmax.reduce(np.abs(getattr(dense, mean)) + getattr(dense, sd))) + 1e-30
        for name in (mean, sd):
            np.testing.assert_allclose(getattr(fit, name) / size, getattr(dense, name) / size, rtol=0, atol=tolerance)
    return fit


def covariance(rng, m):
    """Of any rank from 0 to m, and exactly so, since its root holds small integers."""
    root = rng.integers(-3, 4, (m, rng.integers(m + 1))).astype(float)
    return root @ root.T


@pytest.mark.parametrize("seed", range(40))
def test_random_models_equal_the_dense_definition(seed):
    # Sparse matrices in eighths are often exactly singular or unobservable, and the states' units differ widely.
    rng = np.random.default_rng(seed)
    m, count = rng.integers(1, 5), 11
    unit = 2.0 ** rng.integers(-12, 13, m)

    def draw():
        A = rng.integers(-8, 9, (m, m)) / 8 * (rng.random((m, m)) < 0.6)
        C = rng.choice([0, 1, -2, 0.5], m)
        return {"A": A * unit[:, None] / unit, "C": C / unit, "Q": covariance(rng, m) * np.outer(unit, unit)}

    model, carried = draw(), {}
    if seed % 2:
        model |= {"x0": rng.normal(size=m) * unit, "P0": covariance(rng, m) * np.outer(unit, unit)}
    if seed % 3 == 0:
        draws = [draw() for _ in range(count)]
        carried = {name: np.array([own[name] for own in draws]) for name in "ACQ"}
    y = rng.normal(size=count)
    y[rng.choice(count, 2)] = np.nan
    assert_equals_dense(model, 10 ** rng.uniform(-3, 3), y, rng.uniform(0.2, 5, count), **carried)


def test_a_state_that_is_never_observed_is_unknown_and_the_rest_are_known():
    # Only the sum of the first two states is seen, at scales that float64 cannot hold exactly.
    model = {"A": np.diag([1.0, 1.0, 0.6]), "C": [0.3, 0.7, 1.0], "Q": np.diag([0.1, 0.2, 1.0])}
    fit = assert_equals_dense(model, 0.5, base(12)[1])
    assert fit.estimate.filtered.state[:2] == (None, None)
    assert np.isfinite([fit.state[:, 2], fit.value, fit.sd]).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pole", [0.3, 1.0, -0.9])
def test_rounding_never_reveals_a_hidden_state_in_whatever_coordinates(pole, seed):
    A, C, Q = np.array([[1, 1, 0], [0, 1, 0], [0.2, 0, pole]]), np.array([1.0, 0, 0]), np.diag([0, 1.0, 1.0])
    T, y, gamma = np.random.default_rng(seed).normal(size=(3, 3)), base(2000)[1], [0.01, 100.0, 1e8]
    minimal = smooth(y, model=StateSpace(A=A[:2, :2], C=C[:2], Q=Q[:2, :2]), gamma=gamma)
    mixed = smooth(y, model=StateSpace(A=T @ A @ np.linalg.inv(T), C=C @ np.linalg.inv(T), Q=T @ Q @ T.T), gamma=gamma)
    np.testing.assert_allclose(mixed.scores().dof, minimal.scores().dof, rtol=1e-9)
    np.testing.assert_allclose([mixed.value, mixed.sd], [minimal.value, minimal.sd], atol=1e-9)


def test_a_regression_on_unix_times_needs_no_centring():
    t, y = base(100)
    fit = smooth(
        y, C=np.column_stack([t * 0 + 1, t + 1.7e9]), model=StateSpace(A=np.eye(2), C=[1, 0], Q=np.zeros((2, 2)))
    )
    np.testing.assert_allclose(fit.state[:, 1], np.polyfit(t, y, 1)[0], rtol=1e-5)


def test_a_regression_with_no_prior_is_least_squares_even_if_its_first_rows_repeat():
    rng = np.random.default_rng(0)
    C, y = rng.normal(size=(30, 3)), rng.normal(size=30)
    C[1], C[3] = 0.3 * C[0], 0.1 * C[0] - 0.7 * C[2]
    fit = smooth(y, C=C, model=StateSpace(A=np.eye(3), C=[1, 1, 1], Q=np.zeros((3, 3))))
    np.testing.assert_allclose(fit.state, np.tile(np.linalg.lstsq(C, y)[0], (30, 1)), rtol=1e-9)
    assert fit.dof == pytest.approx(3)
    assert fit.warnings == ()


@pytest.mark.parametrize("start", [PRIOR, {}], ids=["prior", "diffuse"])
def test_filtered_and_smoothed_states_equal_those_of_statsmodels(start):
    y, gamma = motor_output(60), 30.0
    y[[7, 30, 31]] = np.nan
    peer = KalmanSmoother(
        1, 2, design=[MOTOR["C"]], obs_cov=[[gamma]], transition=MOTOR["A"], selection=np.eye(2), state_cov=MOTOR["Q"]
    )
    peer.bind(y.copy())
    if start:
        peer.initialize_known(np.array(start["x0"]), np.array(start["P0"]))
    else:
        peer.initialize_diffuse()
    expected = peer.smooth()

    fit = smooth(y, model={**MOTOR, **start}, gamma=[gamma])
    np.testing.assert_allclose(fit.state, expected.smoothed_state.T, atol=1e-8)
    variance = fit.state_sd**2 * gamma / fit.noise_sd**2
    np.testing.assert_allclose(variance, np.diagonal(expected.smoothed_state_cov), rtol=1e-8)
    estimator = Estimator(fit.definition)
    filtered = [estimator.update(value).filtered.state for value in y]
    np.testing.assert_allclose(filtered[1:], expected.filtered_state.T[1:], atol=1e-8)


@pytest.mark.parametrize("criterion", ["gcv", "ml"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_spline_written_out_gives_the_splines_scores(order, criterion):
    t, y = uneven(120)
    t[1], t[50], t[80:] = t[0] + 1e-4, t[49], t[80:] + 300
    A, Q = zip(*(spline_matrices(order, h) for h in np.diff(t, prepend=t[0])), strict=True)
    tuning = {"gamma": np.geomspace(0.3, 300, 9) ** (2 * order), "criterion": criterion}
    spline = smooth(y, t, model=Spline(order=order), dt=1, **tuning)
    written = smooth(y, t, A=A, Q=Q, model=spline_as_state_space(order), **tuning)
    np.testing.assert_allclose(written.scores().score, spline.scores().score, rtol=1e-8)
    np.testing.assert_allclose(written.scores().dof, spline.scores().dof, rtol=1e-8)
    np.testing.assert_allclose((written.state - spline.state) / spline.state_sd, 0, atol=1e-6)
    np.testing.assert_allclose(written.state_sd, spline.state_sd, rtol=1e-6)


@pytest.mark.parametrize("start", [PRIOR, {}], ids=["prior", "diffuse"])
def test_the_likelihood_of_each_candidate_equals_the_dense_one(start):
    y, gamma = motor_output(10), [0.5, 40.0]
    candidates = [*POLES, {"params": {"gain": 3}, "C": [0.0, 3.0]}]
    score = smooth(y, model={**MOTOR, **start, "candidates": candidates}, gamma=gamma, criterion="ml").scores().score
    dense = [
        dense_state_space(value, y, **{name: {**MOTOR, **own}[name] for name in "ACQ"}, **start).likelihood
        for own in candidates
        for value in gamma
    ]
    np.testing.assert_allclose(score, dense, rtol=1e-9)


def test_candidates_find_an_unknown_pole_together_with_the_noise():
    fit = smooth(motor_output(3000), model={**MOTOR, "candidates": POLES}, criterion="ml")
    assert fit.params == {"pole": 0.7}
    assert fit.noise_sd**2 == pytest.approx(30, rel=0.1)


@pytest.mark.parametrize("by_sample", [False, True])
def test_the_default_grid_is_free_of_units(by_sample):
    y, A, C, Q = motor_output(100), *(np.array(MOTOR[name]) for name in "ACQ")
    unit, output, noise = np.array([1e-7, 1e5]), 1e-4, 1e9
    other = {"A": A * unit[:, None] / unit, "C": output * C / unit, "Q": noise * Q * np.outer(unit, unit)}
    carried = {name: np.array([matrix] * 100) for name, matrix in other.items() if by_sample}
    fit, changed = smooth(y, model=MOTOR), smooth(output * y, **carried, model=MOTOR | ({} if by_sample else other))
    assert changed.dof == pytest.approx(fit.dof, rel=1e-9)
    np.testing.assert_allclose(changed.state / unit, fit.state, atol=1e-8)


def test_a_sample_without_matrices_takes_those_of_the_definition():
    y, own = motor_output(6), [0.2, 1.0]
    given = smooth(y, C=[own if k == 2 else MOTOR["C"] for k in range(6)], model=MOTOR)
    left_out = smooth(y, C=[own if k == 2 else None for k in range(6)], A=[None] * 6, model=MOTOR)
    assert left_out.estimate == given.estimate


def test_a_forecast_is_the_model_run_on_with_widening_bands():
    estimator = Estimator(model=MOTOR)
    state = estimator.update(motor_output(80)).filtered.state
    forecast = estimator.forecast(5)
    np.testing.assert_allclose(forecast.state, [np.linalg.matrix_power(MOTOR["A"], k) @ state for k in range(1, 6)])
    assert forecast.t.tolist() == [81, 82, 83, 84, 85]
    assert (np.diff(forecast.sd) > 0).all()


def test_the_first_samples_give_the_last_value_and_nulls():
    estimator = Estimator(model=MOTOR)
    first = estimator.update(3.0)
    assert (first.filtered.value, first.filtered.state, first.filtered.sd) == (3.0, (None, 3.0), None)
    third = estimator.update([4.0, 2.0])
    assert third.filtered.value == pytest.approx(2.0, abs=1e-4)
    assert [warning.code for warning in third.warnings] == ["warming_up"]
    assert estimator.update(5.0).gamma > 0


def test_the_fix_for_a_grid_that_misses_leads_to_the_best_gamma():
    y = motor_output(300)
    warning = smooth(y, model=MOTOR, gamma=[1e4, 1e5]).warnings[0]
    assert warning.code == "gamma_at_edge"
    assert smooth(y, model=MOTOR, **warning.fix).dof == pytest.approx(smooth(y, model=MOTOR).dof, rel=0.2)


def test_a_series_too_long_for_one_pass_is_smoothed_the_same_in_pieces(monkeypatch):
    y = motor_output(100)
    whole = smooth(y, model=MOTOR)
    monkeypatch.setattr(state_space_filters, "_TRAIL_NUMBERS", 120)
    pieces = smooth(y, model=MOTOR)
    np.testing.assert_array_equal([pieces.state, pieces.state_sd], [whole.state, whole.state_sd])


@pytest.mark.parametrize("pole", [0.5, 1.5])
def test_a_state_without_process_noise_may_decay_or_grow_for_ever(pole):
    fit = smooth(base(3000)[1], model=StateSpace(A=np.diag([pole, 1]), C=[1, 1], Q=np.diag([0, 1])))
    assert np.isfinite([fit.state, fit.state_sd]).all()
    np.testing.assert_allclose(fit.state[1500, 0], 0, atol=1e-15)


class TestBattery(Battery):
    @pytest.fixture(params=["plain", "prior and candidates", "likelihood", "lag 0", "matrices by sample"])
    def case(self, request):
        y, rng = motor_output(90), np.random.default_rng(0)
        y[[0, 40, 41]] = np.nan
        definition, samples = {"model": MOTOR}, {"y": y, "w": np.linspace(0.5, 2, 90)}
        if request.param == "prior and candidates":
            definition = {"model": {**MOTOR, **PRIOR, "candidates": POLES}}
        elif request.param == "likelihood":
            definition["criterion"] = "ml"
        elif request.param == "lag 0":
            definition["lag"] = 0
        elif request.param == "matrices by sample":
            definition["lag"] = 4
            samples["C"] = np.column_stack([rng.normal(0, 0.1, 90), np.ones(90)])
            samples["Q"] = rng.uniform(0.5, 2, (90, 1, 1)) * MOTOR["Q"]
            samples["A"] = [POLES[0]["A"] if k % 5 == 3 else None for k in range(90)]
        return Case(definition, samples)
