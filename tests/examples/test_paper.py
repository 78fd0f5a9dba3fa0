import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from examples.paper import identification, mismatch, spline
from examples.paper.study import FULL

ROOT = Path(__file__).parents[2]


def test_one_command_runs_all_three_experiments_and_draws_their_figures(tmp_path):
    command = [sys.executable, "-m", "examples.paper", "--quick", "--out", tmp_path]
    output = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    for name in ("spline", "mismatch", "fir"):
        assert (tmp_path / f"paper-{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "printed grid" in output
    assert "nan" not in output


# The oracle smooths each run at every γ, so these two take the first runs only.
def test_the_spline_is_within_a_point_of_the_oracle_and_the_printed_grid_misses():
    gcv, oracle = np.median(spline.fits(15), axis=1)
    assert oracle - 1 <= gcv <= oracle
    assert spline.fits(1, spline.GRIDS["printed"]).max() < gcv - 5


def test_gcv_makes_up_for_a_wrong_model():
    oracle, gcv, nominal = mismatch.fits(15)
    assert 0 <= np.median(oracle - gcv) <= 1
    assert np.median(gcv - nominal) >= 4


@pytest.mark.parametrize("name", identification.FAMILIES)
def test_each_family_of_systems_is_identified_as_well_as_the_manual_says(name):
    row = re.search(rf"^\| {name} \|.*", (ROOT / "docs/experiments.md").read_text(), re.IGNORECASE | re.MULTILINE)[0]
    stated = [float(mean) for mean in re.findall(r"([\d.]+) ±", row)]
    with threadpool_limits(1):
        measured = identification.fits(identification.FAMILIES[name], FULL.runs, identification.REPORTED).mean(axis=0)
    assert measured == pytest.approx(stated, abs=0.1)
    assert measured[-1] >= 92
