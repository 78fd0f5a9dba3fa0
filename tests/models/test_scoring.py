import numpy as np
import pytest

from gcvstream import FilterOverflowError
from gcvstream.contract.scoring import SUM_ROWS, R, S, bank_scores

GAMMA = np.array([1.0, 10.0, 100.0])


def scored(r, rss):
    sums = np.zeros((1, SUM_ROWS, 3))
    sums[0, R], sums[0, S] = r, rss
    return bank_scores("gcv", ({},), GAMMA, GAMMA, sums, 5, 1.0)


@pytest.mark.parametrize("r", [0.0, -1e-17])
def test_a_filter_that_has_smoothed_nothing_never_wins_and_gives_no_noise(r):
    scores = scored([r, 2.0, 3.0], [1e-20, 1.0, 9.0])
    assert scores.best == 1
    assert [scores.dof(index) for index in range(3)] == [5, 3, 2]
    np.testing.assert_array_equal([scores.noise_variance(index) for index in range(3)], [np.nan, 0.5, 3])


def test_a_tie_goes_to_the_largest_gamma():
    assert scored(1.0, [1.0, 1.0 + 1e-13, 1.1]).best == 1


def test_an_overflow_in_any_filter_is_refused():
    with pytest.raises(FilterOverflowError):
        scored(1.0, [1.0, np.inf, 1.1])
