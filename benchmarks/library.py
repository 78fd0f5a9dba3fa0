"""The library beside its peers. Each pair's answers are compared before either is timed."""

import numpy as np
import simdkalman
from filterpy.kalman import KalmanFilter
from scipy.interpolate import make_smoothing_spline
from statsmodels.tsa.api import UnobservedComponents
from whittaker_eilers import WhittakerSmoother

from benchmarks.harness import alternate, at_least, at_most, describe_machine, is_quick, report, timed
from benchmarks.signals import NOISE_SD, noisy_sine, truth
from gcvstream import Estimator, smooth

# The cubic spline over a step of 1, and a γ near the best for the signal.
A, Q, C = np.array([[1.0, 1], [0, 1]]), np.array([[1 / 3, 1 / 2], [1 / 2, 1]]), np.array([[1.0, 0]])
GAMMA = 1e4


def assert_fits(values: np.ndarray, t: np.ndarray) -> None:
    assert np.std(values - truth(t)) < 0.5 * NOISE_SD


def bank(count: int, rounds: int) -> None:
    t, y = noisy_sine(count, uneven=True)
    assert abs(Estimator().update(y, t).noise_sd / NOISE_SD - 1) < 0.05
    ours = timed(lambda: Estimator().update(y, t), count)

    # `loglike` runs the filter and stores nothing: statsmodels at its quickest.
    model = UnobservedComponents(y, "smooth trend")
    model.ssm.tolerance = 0
    assert not model.filter([GAMMA, 1]).filter_results.converged
    times = alternate(rounds, ours, timed(lambda: model.loglike([GAMMA, 1]), count))
    report("128 cubic filters / one statsmodels filter, a sample", *times, at_most(0.5))

    few = y[: count // 100]
    gamma = np.geomspace(0.1, 1e5, 128) ** 4
    peer = simdkalman.KalmanFilter(A, Q, C, gamma[:, None, None])

    def filtered() -> np.ndarray:
        start = {"initial_value": np.zeros(2), "initial_covariance": 1e6 * np.eye(2)}
        result = peer.compute(np.tile(few, (128, 1)), 0, **start, filtered=True, smoothed=False, observations=False)
        return result.filtered.states.mean[:, -1]

    np.testing.assert_allclose(filtered()[20], Estimator(gamma=[gamma[20]]).update(few).filtered.state, rtol=1e-5)
    report(
        "simdkalman with 128 filters / ours, a sample",
        *alternate(rounds, timed(filtered, len(few)), ours),
        at_least(200),
    )


def one_update(count: int, rounds: int) -> None:
    samples = list(zip(*(column.tolist() for column in noisy_sine(count + 1000)), strict=True))

    def ours(**definition: object) -> tuple[Estimator, float]:
        estimator = Estimator(**definition)
        estimator.update([y for _, y in samples[:1000]], [t for t, _ in samples[:1000]])

        def run() -> None:
            for t, y in samples[1000:]:
                estimator.update(y, t)

        return estimator, timed(run, count)()

    def peers() -> tuple[KalmanFilter, float]:
        peer = KalmanFilter(2, 1)
        peer.F, peer.Q, peer.H, peer.R = A, Q, C, np.array([[GAMMA]])

        def run() -> None:
            for _, y in samples:
                peer.predict()
                peer.update(y)

        return peer, timed(run, len(samples))()

    np.testing.assert_allclose(ours(gamma=[GAMMA])[0].estimate().filtered.state, peers()[0].x.ravel(), rtol=1e-8)
    times = alternate(rounds, lambda: ours()[1], lambda: peers()[1])
    report("Estimator.update / filterpy predict and update", *times, at_most(1))


def against_scipy(count: int, rounds: int) -> None:
    t, y = noisy_sine(count)
    assert_fits(smooth(y, t).value, t)
    assert_fits(make_smoothing_spline(t, y)(t), t)
    times = alternate(rounds, timed(lambda: make_smoothing_spline(t, y)), timed(lambda: smooth(y, t)))
    report(f"make_smoothing_spline / smooth, {count:,} points", *times, at_least(300))


def against_whittaker(count: int, rounds: int) -> None:
    t, y = noisy_sine(count)
    values = y.tolist()

    def peers() -> list[float]:
        smoother = WhittakerSmoother(lmbda=1, order=2, data_length=count)
        return smoother.smooth_optimal(values, break_serial_correlation=False).get_optimal().get_smoothed()

    assert_fits(smooth(y, t).value, t)
    assert_fits(np.array(peers()), t)
    times = alternate(rounds, timed(peers), timed(lambda: smooth(y, t)))
    report(f"smooth_optimal / smooth, {count:,} points", *times, at_least(10))


def main() -> None:
    quick = is_quick(__doc__)
    rounds, share = (1, 20) if quick else (7, 1)
    describe_machine()
    bank(200_000 // share, rounds)
    one_update(10_000 // share, rounds)
    against_scipy(10_000 // share, rounds)
    against_whittaker(100_000 // share, rounds)


if __name__ == "__main__":
    main()
