import numpy as np
import pytest

from gcvstream import FIR, Definition, DefinitionError, Estimator, smooth
from gcvstream.estimation.operating_point import fit_any_start
from gcvstream.estimation.state import State
from gcvstream.estimation.write import make_write
from tests.support.battery import Battery, Case
from tests.support.dense_models import dense_fir, literal_bank, regressors
from tests.support.systems import TAPS, driven

PAPER_GRID = {"min": 1e-2, "max": 1e3, "count": 20}


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def test_the_scores_are_those_of_the_literal_bank_of_140_filters():
    u, y = driven(210)
    Phi = regressors(u, 200)
    fir = Estimator(model=FIR(), gamma=PAPER_GRID, lag=0)
    literal = Estimator(model=literal_bank(200, FIR().alpha), gamma=PAPER_GRID, lag=0)
    for part in (slice(0, 30), slice(30, 210)):
        estimate, expected = fir.update(y[part], u=u[part]), literal.update(y[part], C=Phi[part])
        assert len(fir.scores().gcv) == 140
        assert fir.scores().params == literal.scores().params
        for name in ("gcv", "dof", "rss"):
            np.testing.assert_allclose(getattr(fir.scores(), name), getattr(literal.scores(), name), rtol=1e-8)
        np.testing.assert_allclose(estimate.filtered.state, expected.filtered.state, atol=1e-10)
        np.testing.assert_allclose(estimate.filtered.state_sd, expected.filtered.state_sd, rtol=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_random_cases_equal_the_dense_definition(seed):
    rng = np.random.default_rng(seed)
    offset, at_rest, length, delay = bool(seed & 1), bool(seed & 2), int(rng.integers(1, 20)), int(rng.integers(3))
    first = 0 if at_rest else length + delay - 1
    count = first + int(rng.integers(8, 40))
    (u, y), w = driven(count, seed), rng.uniform(0.2, 5, count)
    y[rng.choice(count, 2)] = np.nan
    rows = [k for k in range(first, count) if not np.isnan(y[k])]
    model = FIR(length=length, alpha=[0.6, 0.9], delay=delay, at_rest=at_rest, offset=offset)
    fit = smooth(y + 3, u=u + 1, w=w, model=model, gamma=[0.01, 1.0, 50.0], criterion="ml")

    scores, Phi = fit.scores(), regressors(u + 1, length, delay)
    filters = zip(scores.params, scores.gamma, strict=True)
    dense = [dense_fir(own["alpha"], gamma, Phi[rows], y[rows] + 3, w[rows], offset) for own, gamma in filters]
    assert fit.estimate.n == len(rows)
    np.testing.assert_allclose([scores.gcv, scores.dof], np.transpose([(d.gcv, d.dof) for d in dense]), rtol=1e-8)
    np.testing.assert_allclose(np.diff(scores.score), np.diff([d.likelihood for d in dense]), atol=1e-7)
    best = dense[scores.score.argmin()]
    np.testing.assert_allclose(fit.state, best.taps[-length:], atol=1e-9)
    np.testing.assert_allclose(fit.state_sd, best.taps_sd[-length:], rtol=1e-8)
    np.testing.assert_allclose(fit.estimate.filtered.step_sd, best.step_sd, rtol=1e-8)
    constant = best.taps[0] if offset else 0.0
    assert fit.params.get("offset", 0.0) == pytest.approx(constant)
    np.testing.assert_allclose(fit.value[first:], Phi[first:] @ fit.state + constant, atol=1e-9)
    assert np.isnan(fit.value[:first]).all()


def test_fewer_samples_than_taps_keep_their_precision_at_a_tiny_gamma():
    u, y = driven(12)
    fir = smooth(y, u=u, model=FIR(length=40, alpha=0.9), gamma=[1e-14, 1e-8])
    literal = smooth(y, C=regressors(u, 40), model=literal_bank(40, [0.9]), gamma=[1e-14, 1e-8])
    np.testing.assert_allclose(fir.scores().gcv, literal.scores().gcv, rtol=1e-8)


def test_nearly_exact_data_give_their_noise():
    u, y = driven(300, noise=1e-9)
    assert smooth(y, u=u, model=FIR(length=12), gamma=[1e-18]).noise_sd == pytest.approx(1e-9, rel=0.15)


@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e-9, 1), (1e9, 1e-9), (1e80, 1e80), (1e-80, 1e80)])
def test_the_default_grid_is_free_of_units(u_unit, y_unit):
    u, y = driven(100)
    fit, changed = smooth(y, u=u, model=FIR(length=30)), smooth(y * y_unit, u=u * u_unit, model=FIR(length=30))
    assert (changed.params, changed.dof) == (fit.params, pytest.approx(fit.dof, rel=1e-9))
    np.testing.assert_allclose(changed.state * u_unit / y_unit, fit.state, atol=1e-10)


def test_with_an_offset_the_operating_point_changes_nothing():
    (u, y), model = driven(200), FIR(length=15, at_rest=False, offset=True)
    fit, moved = smooth(y, u=u, model=model), smooth(y + 1e8, u=u + 1e5, model=model)
    assert moved.dof == pytest.approx(fit.dof, rel=1e-6)
    np.testing.assert_allclose(moved.state, fit.state, atol=1e-7)


def test_a_long_silence_gives_zero_taps_and_then_they_converge():
    estimator = Estimator(model=FIR(length=10))
    silent = estimator.update(np.random.default_rng(1).normal(0, 0.1, 10_000), u=np.zeros(10_000))
    assert codes(silent) == ["no_excitation"]
    assert (silent.filtered.state, silent.filtered.state_sd) == ((0.0,) * 10, (None,) * 10)
    u, y = driven(500)
    excited = estimator.update(y, u=u)
    assert codes(excited) == []
    np.testing.assert_allclose(excited.filtered.state, TAPS, atol=0.015)


def test_an_input_whose_square_underflows_is_no_excitation():
    u, y = driven(20)
    assert codes(smooth(y, u=1e-160 * u, model=FIR(length=3))) == ["no_excitation"]


@pytest.mark.parametrize("offset", [False, True])
def test_a_constant_input_is_no_excitation(offset):
    y = 5 + np.random.default_rng(0).normal(0, 0.1, 3000)
    fit = smooth(y, u=np.full(3000, 0.7), model=FIR(length=10, at_rest=False, offset=offset))
    assert codes(fit) == ["no_excitation"]
    assert fit.value[-1] == pytest.approx(5, abs=0.01)
    assert fit.state.any() != offset


def test_the_first_samples_give_the_last_value_and_nulls():
    estimate = Estimator(model=FIR(length=3, at_rest=False)).update([1.0, 2.0, 4.0], u=[1.0, 0.0, 2.0])
    assert (estimate.n, estimate.filtered.value, estimate.filtered.state) == (1, 4.0, (None,) * 3)
    assert codes(estimate) == ["warming_up"]


def test_a_forecast_holds_the_last_input():
    (u, y), estimator = driven(100), Estimator(model=FIR(length=10, delay=2))
    taps = estimator.update(np.roll(y, 2), u=u).filtered.state
    held = np.append(u, np.full(15, u[-1]))
    np.testing.assert_allclose(estimator.forecast(15).value, np.convolve(held, taps)[98:113])


def test_the_fix_for_a_grid_that_misses_leads_to_the_best_gamma():
    u, y = driven(200)
    warning = smooth(y, u=u, model=FIR(length=20), gamma=[100.0, 1000.0]).warnings[0]
    assert warning.code == "gamma_at_edge"
    np.testing.assert_allclose(smooth(y, u=u, model=FIR(length=20), **warning.fix).state[:10], TAPS, atol=0.03)


def plant(drive, count, seed=0):
    """Input and output round (5, 95), with a gain of 5 and noise of 0.05, from a plant that ran before the record."""
    rng, steps = np.random.default_rng(seed), np.arange(-100, count)
    u = {"noise": rng.normal(size=len(steps)), "step": 1.0 * (steps > count // 10)}[drive]
    y = np.convolve(u, 0.8 ** np.arange(80))[: len(u)] + rng.normal(0, 0.05, len(u))
    return 5 + u[100:], 95 + y[100:]


def is_the_plant(fit):
    return (fit.noise_sd, fit.state.sum()) == (pytest.approx(0.05, rel=0.4), pytest.approx(5, rel=0.05))


@pytest.mark.parametrize(
    ("drive", "count", "at_rest"), [("noise", 80, False), ("noise", 700, False), ("step", 90, "steady")]
)
def test_a_fit_worse_than_the_mean_warns_with_a_fix_that_works(drive, count, at_rest):
    u, y = plant(drive, count)
    estimate = Estimator(model=FIR(length=40, alpha=[0.7, 0.8])).update(y, u=u - 5)
    assert codes(estimate)[0] == "worse_than_mean"
    fixed = smooth(y, u=u - 5, **estimate.warnings[0].fix)
    assert (fixed.definition.model.at_rest, fixed.definition.model.alpha, codes(fixed)) == (at_rest, (0.7, 0.8), [])
    assert is_the_plant(fixed)


def test_the_warning_counts_weights_and_outlives_a_save():
    u, y = driven(200)
    y[:10] += 1e3
    assert "worse_than_mean" not in codes(smooth(y, u=u, w=np.where(y > 100, 1e-12, 1), model=FIR(length=20)))
    bank = Definition(model=FIR(length=20)).bank()
    saved = bank.advance(make_write(y[10:] + 50, np.arange(190), {"u": u[10:]}).samples).save()
    assert "worse_than_mean" in codes(bank.restore(saved).describe())


@pytest.mark.parametrize("noise", [0.1, 30])
def test_a_system_that_starts_from_zero_is_not_told_to_fit_an_offset(noise):
    for seed in range(20):
        u, y = driven(60, seed, noise=noise)
        assert "worse_than_mean" not in codes(smooth(y, u=u, model=FIR(length=20)))


def test_a_steady_start_is_rest_at_the_first_input():
    u, y = driven(60)
    steady = smooth(y, u=u + 7, model=FIR(length=9, delay=2, at_rest="steady", offset=True), gamma=[1.0])
    shifted = smooth(y, u=u - u[0], model=FIR(length=9, delay=2, offset=True), gamma=[1.0])
    np.testing.assert_allclose(steady.state, shifted.state, atol=1e-10)
    np.testing.assert_allclose(steady.value, shifted.value, atol=1e-10)
    with pytest.raises(DefinitionError, match='at_rest: should be true, false or "steady"'):
        FIR(at_rest=1)


@pytest.mark.parametrize(("drive", "at_rest"), [("noise", False), ("step", "steady")])
def test_given_no_model_the_start_is_found(drive, at_rest):
    u, y = plant(drive, 90)
    fit = fit_any_start(lambda model: smooth(y, u=u, model=model), len(y))
    assert fit.definition.model.at_rest == at_rest
    assert is_the_plant(fit)


@pytest.mark.parametrize("count", [1, 3, 40, 300])
def test_given_no_model_a_system_at_rest_keeps_the_defaults(count):
    u, y = driven(count)
    assert fit_any_start(lambda model: smooth(y, u=u, model=model), count).definition.model == FIR()


def test_200_taps_store_at_most_a_megabyte():
    (u, y), state = driven(1000), State.start(Definition(model=FIR(offset=True)))
    admitted = state.admit(make_write(y, None, {"u": u}))
    state = state.advance(admitted.samples, admitted.clock)
    assert sum(array.nbytes for saved in (state.save(), state.current.save()) for array in saved.values()) <= 1e6


class TestBattery(Battery):
    @pytest.fixture(
        params=[
            {"model": {"kind": "fir", "length": 12}},
            {"model": {"kind": "fir", "length": 1}, "lag": 0},
            {"model": {"kind": "fir", "length": 6, "delay": 1, "at_rest": "steady"}},
            {"model": {"kind": "fir", "length": 40, "delay": 2, "offset": True}, "criterion": "ml"},
        ],
        ids=str,
    )
    def case(self, request):
        u, y = driven(90)
        y[[0, 40, 41]] = np.nan
        return Case(request.param, {"y": y, "u": u, "w": np.linspace(0.5, 2, 90)})


class TestBatteryNotAtRest(Battery):
    @pytest.fixture
    def case(self):
        u, y = driven(90)
        return Case({"model": FIR(length=12, at_rest=False, offset=True)}, {"y": y, "u": u})

    def test_variances_are_never_negative(self, case):
        # The first outputs depend on inputs that were never seen.
        fit = smooth(**case.samples, definition=case.definition)
        assert np.isnan(fit.sd[:11]).all()
        assert (fit.sd[11:] >= 0).all()
        assert (fit.state_sd >= 0).all()
