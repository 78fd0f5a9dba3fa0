"""Traced code computes what the same Python would."""

import numpy as np
import pytest

from gcvstream.numerics import functions as f
from gcvstream.numerics.compiling import kernel, kernel_for, traced_kernel
from gcvstream.numerics.dual import Dual
from gcvstream.numerics.lanes import Cells, vector_width
from gcvstream.numerics.symbols import Real, Whole, where
from gcvstream.numerics.tracing import Variable, across, across_any, loop, scratch, traced, when

RNG = np.random.default_rng(0)
POSITIVE = np.concatenate([10.0 ** RNG.uniform(-300, 300, 500), RNG.uniform(0.5, 2, 500), [1.0, 2.0, 1 - 1e-16]])
SIGNED = np.concatenate([RNG.uniform(-700, 700, 500), RNG.normal(size=500), [0.0, -0.0, 1e-300]])
CASES = {
    "log": (f.log, np.log, POSITIVE),
    "exp": (f.exp, np.exp, SIGNED),
    "sqrt": (f.sqrt, np.sqrt, POSITIVE),
    "floor": (f.floor, np.floor, SIGNED),
    "mantissa": (lambda x: f.split(x)[0], lambda x: 2 * np.frexp(x)[0], POSITIVE),
    "exponent": (lambda x: f.split(x)[1], lambda x: np.frexp(x)[1] - 1, POSITIVE),
    "choice": (
        lambda x: where((x > 1) | ~(x > -1), abs(x), f.maximum(x, 0.5)),
        lambda x: np.where(np.abs(x) > 1, np.abs(x), np.maximum(x, 0.5)),
        SIGNED,
    ),
    "constants": (lambda x: (0 * x + 1 * x**3 - 0) / 2 + (1 - 1) / x, lambda x: x**3 / 2, SIGNED[:-3]),
    "dual": (lambda x: (1 / (2 - Dual(x, 1.0) * Dual(x, 1.0))).slope, lambda x: 2 * x / (2 - x * x) ** 2, SIGNED[:400]),
}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """These kernels' source is outside the package, where no cache would notice a change."""
    monkeypatch.setattr("gcvstream.numerics.cache.cache_root", lambda: tmp_path)


@kernel_for
def mapped(name, x, result) -> None:
    for lanes in across_any(0, x.shape[0]):
        result[lanes] = CASES[name][0](x[lanes])


@pytest.mark.parametrize("name", CASES)
def test_a_function_of_vectors_agrees_with_numpy(name):
    _, reference, x = CASES[name]
    result = np.empty(len(x))
    mapped(name)(x, result)
    np.testing.assert_allclose(result, reference(x), rtol=1e-15)


def test_the_logarithm_of_an_overflow_is_not_a_number():
    result = np.empty(2)
    mapped("log")(np.array([np.inf, np.nan]), result)
    assert np.isnan(result).all()


def test_loops_branches_and_variables_follow_the_data():
    def chosen_rows(table, chosen, reversed_sums) -> Whole:
        count, weights, sums = Variable(0), Cells.constant([1.0, 10.0, 100.0]), scratch(3)
        for row in loop(table.shape[0] - 1, -1, -1):
            with when(chosen[row]):
                total = Variable(0.0, vector_width())
                for lanes in across(table.shape[1]):
                    total.value += table[row, lanes]
                sums[row] = weights[row] * f.over_lanes(total.value)
                reversed_sums[count.value] = sums[row]
                count.value += 1
        return count.value

    table, found = np.arange(48.0).reshape(3, 16), np.zeros(3)
    assert traced_kernel(chosen_rows)(table, np.array([True, False, True]), found[::-1]) == 2
    assert found.tolist() == [0, table[0].sum(), 100 * table[2].sum()]


@traced
def hypotenuse(sides) -> Real:
    return f.sqrt(sides[0] ** 2 + sides[1] ** 2)


def test_numba_code_can_call_a_traced_function():
    def twice(a, b):
        return 2 * hypotenuse((a, b))

    assert kernel(twice)(3, 4.0) == 10


def test_pythons_own_if_is_refused_on_a_traced_value():
    def wrong(x) -> Real:
        return x if x > 0 else -x

    with pytest.raises(TypeError, match="use `when` or `where`"):
        traced_kernel(wrong)(1.0)
