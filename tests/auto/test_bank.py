"""The bank of `auto` keeps the contract of every bank."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.contract.scoring import SCORE
from gcvstream.errors import FilterOverflowError
from gcvstream.models.spline.auto.bank import auto_size
from gcvstream.models.spline.auto.events import CHANGE, COUNTS, JUMP, OUTLIER
from tests.support.online import new_bank, new_state, samples_of, stream


def eventful(seed=0):
    """Uneven and repeated times, weights, missing and repeated values, a gap, and something for each explanation."""
    rng, k = np.random.default_rng(seed), np.arange(400)
    t = np.cumsum(rng.choice([0, 0.5, 1, 1, 1.7], 400) + 1e5 * (k == 350))
    y = (
        np.sin(t / 30)
        + rng.normal(0, 0.05, 400) * np.where(k < 280, 1, 20)
        + 3 * (k >= 120)
        + 0.5 * np.clip(k - 200, 0, 30)
    )
    y[[2, 60, 61, 62, 170]] += [90, 8, 8, 8, -5]
    y[[0, 40, 63, 121, 122]] = np.nan
    t[[6, 90]], y[[6, 90]] = t[[5, 89]], y[[5, 89]]
    return samples_of(y, t, rng.uniform(0.5, 2, 400))


def test_the_eventful_samples_call_for_every_explanation():
    mixture = new_bank().advance(eventful()).filtered.leading
    assert all(mixture.item(COUNTS + verdict) for verdict in (OUTLIER, JUMP, CHANGE))


@pytest.mark.parametrize("lag", [0, 16, 200])
def test_any_split_into_writes_gives_the_same_answer(lag):
    samples, rng = eventful(), np.random.default_rng(lag)
    whole = new_state(lag=lag).advance(samples)
    for cuts in (np.arange(1, 400), *(np.unique(rng.integers(1, 400, count)) for count in (1, 10, 100))):
        state = new_state(lag=lag)
        for start, stop in zip([0, *cuts], [*cuts, 400], strict=True):
            state = state.advance(samples[start:stop])
            estimate = state.estimate()
        assert estimate == whole.estimate()
        np.testing.assert_equal(state.save(), whole.save())


@pytest.mark.parametrize("order", [2, 4])
def test_saving_and_restoring_at_every_sample_changes_nothing(order):
    samples, start = eventful(), new_state(order, lag=3)
    kept = restored = start
    for k in range(400):
        kept, restored = kept.advance(samples[k : k + 1]), restored.advance(samples[k : k + 1])
        saved = {name: np.frombuffer(array.tobytes()).reshape(array.shape) for name, array in restored.save().items()}
        restored = start.restore(saved, restored.seq, restored.clock)
        assert restored.estimate() == kept.estimate()


@pytest.mark.parametrize("order", [2, 4])
def test_the_saved_layout_is_fixed_and_small(order):
    saved = new_bank(order).advance(samples_of([*np.sin(np.arange(50) / 9), 99, 99])).save()
    shapes = {"mixture": (13, 26, 8), "intake": (8, 16), "waiting": (2, 13), "forecasts": (168, 32)}
    assert {name: array.shape for name, array in saved.items()} == shapes
    assert sum(array.nbytes for array in saved.values()) <= auto_size().bytes < 69_000


def test_advancing_leaves_the_earlier_bank_as_it_was():
    samples = eventful()
    earlier = new_bank().advance(samples[:62])
    saved, found = {name: array.copy() for name, array in earlier.save().items()}, earlier.describe()
    earlier.smooth(samples[62:], earlier.advance(samples[62:]), 20)
    np.testing.assert_equal(earlier.save(), saved)
    assert earlier.describe() == found


def test_threads_do_not_disturb_each_other():
    def final_weights(seed):
        return new_bank().advance(eventful(seed)).save()["mixture"]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(final_weights, range(16))), list(map(final_weights, range(16))))


@pytest.mark.parametrize(
    ("scale", "offset", "tick", "epoch", "weight"),
    [(1e98, 0, 1, 0, 1), (-1e-90, 0, 1e-9, 0, 1e9), (1.8, 32, 3600, 1.7e9, 1), (1, -1e4, 1e20, 0, 1e-6)],
)
def test_no_change_of_units_or_origin_alters_the_fit(scale, offset, tick, epoch, weight):
    samples = eventful()
    plain = stream(samples.y, samples.t, samples.weights)
    changed = stream(samples.y * scale + offset, samples.t * tick + epoch, samples.weights * weight)
    units, origin = scale * np.array([1, 1 / tick]), np.array([offset, 0])
    for (mean, sd), (expected, expected_sd) in ((changed.filtered, plain.filtered), (changed.lagged, plain.lagged)):
        errors = np.abs([((mean - origin) / units - expected) / expected_sd, sd / np.abs(units) / expected_sd - 1])
        # At the first readings after the gap, the smoother takes small variances from vague ones and loses digits.
        assert errors[:, np.r_[4:350, 353:384]].max() < 1e-6
        assert errors[:, 350:353].max() < 0.01
    assert changed.found.bandwidth == pytest.approx(plain.found.bandwidth * tick)
    assert changed.found.noise_sd == pytest.approx(plain.found.noise_sd * abs(scale) * np.sqrt(weight))


def test_a_repeated_reading_counts_once_and_a_missing_one_not_at_all():
    samples = eventful().with_values()
    rows = np.sort(np.r_[np.arange(len(samples)), np.random.default_rng(0).integers(0, len(samples), 300)])
    padded = Samples.join([samples, samples[rows], Samples.missing(samples.t[::3] + 0.01)]).in_time_order()
    np.testing.assert_equal(new_bank().advance(padded).save(), new_bank().advance(samples).save())


def test_until_four_values_have_come_the_estimate_follows_them():
    state = new_state()
    assert state.advance(Samples.missing(np.zeros(1))).estimate().filtered.value is None
    for k, y in enumerate([3.0, 5.0, 4.0]):
        state = state.advance(samples_of([y], [k]))
        estimate = state.estimate()
        assert (estimate.n, estimate.filtered.value, estimate.filtered.sd, estimate.gamma) == (k + 1, y, None, None)
        assert [warning.code for warning in estimate.warnings] == ["warming_up"]
        assert state.current.scores().best is None
    estimate = state.advance(samples_of([4.5], [3])).estimate()
    assert estimate.filtered.sd > 0
    assert estimate.warnings == ()


def test_the_scores_rank_the_candidate_that_is_described():
    t = 60.0 * np.arange(1000)
    bank = new_bank().advance(samples_of(np.sin(t / 2000) + np.random.default_rng(0).normal(0, 0.1, 1000), t))
    scores, found = bank.scores(), bank.describe()
    assert scores.table.shape[1] == len(scores.candidates) * scores.gammas == auto_size().filters
    assert np.exp(-scores.table[SCORE] / 2).sum() == pytest.approx(1)
    assert scores.best == scores.table[SCORE].argmin()
    assert scores.gamma(scores.best) == found.gamma
    assert scores.candidates[scores.best // scores.gammas].items() <= found.params.items()
    assert found.bandwidth == pytest.approx((found.gamma * 60) ** (0.5 / found.params["order"]))
    assert bank.describe(scores.best + 1).bandwidth > found.bandwidth


def test_the_history_is_what_each_estimate_said():
    samples = eventful()
    bank, said = new_state().settled, stream(samples.y, samples.t, samples.weights).value
    for k in range(400):
        before, bank = bank, bank.advance(samples[k : k + 1])
        np.testing.assert_equal(before.smooth(samples[k : k + 1], bank).signal[0, 0], said[k])


def test_a_range_longer_than_any_lag_is_smoothed_under_the_same_verdicts():
    y = np.random.default_rng(0).uniform(-1, 1, 3000)
    y[[100, 2900]] = 500
    samples, bank = samples_of(y), new_bank()
    curve = bank.smooth(samples, bank.advance(samples))
    assert np.flatnonzero(curve.outlier).tolist() == [100, 2900]
    assert np.abs(curve.signal[0]).max() < 0.5


def test_a_restarted_bank_knows_nothing():
    bank = new_bank(3, dt=5.0).advance(eventful()).restart()
    assert (bank.describe().n, bank.describe().interval) == (0, 5.0)
    assert bank.smooth(NO_SAMPLES, bank).states.shape == (2, 0, 3)


@pytest.mark.parametrize("tick", [1e-60, 1e60])
def test_a_unit_of_time_that_would_overflow_is_refused(tick):
    with pytest.raises(FilterOverflowError, match="choose another unit of time"):
        new_bank().advance(samples_of([1, 2, 4], tick * np.arange(3)))
