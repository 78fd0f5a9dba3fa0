"""The hot kernels are vector code on every processor, and give the same answers at every width."""

import re

import numpy as np
import pytest

from gcvstream.estimation.warm_up import EVERY_KIND, warm_up
from gcvstream.numerics.lanes import width_on
from tests.support.other_processor import answers, hot_kernels, machine_code, run_on
from tests.support.systems import MOTOR

X86 = "x86_64-unknown-linux-gnu"
# A multiplication, fused or not: of whole registers of each width, and of one number.
WIDE = {
    "ymm": r"\bv(mul|fn?m(add|sub)\d+)pd\b.*%ymm",
    "zmm": r"\bv(mul|fn?m(add|sub)\d+)pd\b.*%zmm",
    "neon": r"\bf(mul|mla|mls)\b.*\.2d",
}
SINGLE = r"\b(v?mulsd|vfn?m(add|sub)\d+sd|f(mul|n?madd|n?msub)\s+d\d+)\b"
# These hold scalar work besides: a diffuse start, reflectors, the choice of the best, or lanes that fill no vector.
PARTLY_SCALAR = {"state_space", "scores, ml", "spline, scores", "fir, a sample", "fir, reduction", "fir, filters"}


@pytest.fixture(scope="module")
def signatures():
    warm_up(EVERY_KIND)
    return {name: kernel.signatures[0] for name, kernel in hot_kernels().items()}


def loops_of(assembly):
    """The lines between a label and a jump back to it. What runs once a call costs a sample nothing."""
    lines, labels, looped = assembly.splitlines(), {}, set()
    for row, line in enumerate(lines):
        if label := re.match(r"(\.LBB\w+):", line):
            labels[label[1]] = row
        elif (jump := re.search(r"\s(\.LBB\w+)$", line)) and jump[1] in labels:
            looped.update(range(labels[jump[1]], row))
    return "\n".join(lines[row] for row in sorted(looped))


def scalar_kernels(code, registers):
    """Those in whose loops too few of the multiplications fill a register."""
    forms = (WIDE[registers], SINGLE)
    counts = {name: [len(re.findall(form, loops_of(text))) for form in forms] for name, text in code.items()}
    least = {name: 0.25 if name in PARTLY_SCALAR else 0.5 for name in code}
    return {name: count for name, count in counts.items() if count[0] <= least[name] * sum(count)}


@pytest.mark.parametrize(
    ("processor", "registers"),
    [("znver2", "ymm"), ("znver3", "ymm"), ("haswell", "ymm"), ("skylake-avx512", "zmm"), ("generic", "neon")],
)
def test_no_hot_kernel_is_scalar(tmp_path, signatures, processor, registers):
    # SSE2's vectors are as wide as NEON's, so the same program can be handed to the back end for Arm.
    code = run_on(processor, tmp_path, machine_code, signatures, registers == "neon")
    assert scalar_kernels(code, registers) == {}


def test_the_check_notices_a_kernel_that_is_scalar(tmp_path, signatures):
    default = {"spline, order 2": signatures["spline, order 2"]}
    assert scalar_kernels(run_on("znver3", tmp_path, machine_code, default, width=1), "ymm").keys() == default.keys()


@pytest.mark.parametrize(("processor", "width"), [("x86-64", 2), ("haswell", 4), ("icelake-server", 8), ("znver4", 8)])
def test_vectors_are_as_wide_as_the_processor_has(processor, width):
    assert width_on(X86, processor, "") == width


def test_features_that_are_turned_off_narrow_the_vectors():
    assert width_on(X86, "icelake-server", "-avx512f") == 4


@pytest.mark.parametrize("width", [2, 8])
def test_every_width_gives_the_same_answers(tmp_path, width):
    odd = {"min": 1, "max": 1e5, "count": 13}
    models = [{"model": MOTOR, "gamma": odd}, {"model": {"kind": "fir", "length": 37}}]
    definitions = [{}, {"noise": "ar1", "gamma": odd}, {"steady_state": True}, *models]
    found = run_on("generic", tmp_path, answers, definitions, width=width)
    for own, expected in zip(found, answers(definitions), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-8, atol=1e-10)
