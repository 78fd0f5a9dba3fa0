"""The checks that every model passes, and `auto` under the options that stand above a bank."""

import numpy as np
import pytest

from gcvstream import Estimator, smooth
from tests.support.battery import Battery, Case


def columns(count=150):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.choice([0, 0.5, 1, 1, 2], count))
    y = np.sin(t / 15) + rng.normal(0, 0.1, count) + 3 * (np.arange(count) >= 72)
    y[[20, 48, 49, 100]] = np.nan, 30, 30, -9
    return {"t": t, "y": y, "w": rng.uniform(0.5, 2, count)}


class TestAuto(Battery):
    @pytest.fixture(params=[{}, {"model": {"order": 4}, "lag": 5}, {"wrap": 360}], ids=["plain", "order 4", "wrap"])
    def case(self, request):
        return Case({"auto": True, **request.param}, columns())

    def test_the_estimate_lies_on_the_smoothed_series(self, case):
        """A series takes several passes and a stream one, so they agree only within their bands."""
        fit = smooth(**case.samples, definition=case.definition)
        estimate = Estimator(case.definition).update(**case.samples)
        for point, row in ((estimate.filtered, -1), (estimate.smoothed, -1 - fit.definition.lag)):
            assert point.t == fit.t[row]
            assert point.value == pytest.approx(fit.value[row], abs=2 * point.sd)
            assert 0.5 < point.sd / fit.sd[row] < 2


def test_a_late_sample_gives_the_answer_of_one_in_its_place():
    t, y = np.arange(150.0), columns()["y"]
    late = Estimator({"auto": True})
    for k in np.r_[:70, 73, 74, 75, 71, 72, 70, 76:150]:
        estimate = late.update(y[k], t=t[k])
    assert estimate == Estimator({"auto": True}).update(y, t=t)


@pytest.mark.parametrize("option", [{"wrap": 360}, {"counter": True}], ids=["wrap", "counter"])
def test_a_reading_that_comes_round_to_zero_is_no_jump(option):
    y = (3.0 * np.arange(300) + 1.5 + np.random.default_rng(0).uniform(-0.4, 0.4, 300)) % 360
    estimate = Estimator({"auto": True, **option}).update(y)
    assert estimate.filtered.state[1] == pytest.approx(3, abs=0.1)
    assert estimate.filtered.value == pytest.approx(y[-1], abs=1)
    assert estimate.params["outliers"] == 0
