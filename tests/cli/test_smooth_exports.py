"""Small invented exports, one for each kind of fault, give the answers in `exports/answers.json`.

An answer holds the options, and then any of: the count of `rows`; the first and last `t` and `y`; the noise
within a factor of two; the slope within half; and what standard error `says` or `never_says`.
"""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from gcvstream.cli.main import app

FOLDER = Path(__file__).with_name("exports")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def smooth(name, *options):
    result = CliRunner().invoke(app, ["smooth", str(FOLDER / name), *ANSWERS[name]["options"], *options])
    assert result.exit_code == 0, result.stderr
    return result


@pytest.mark.parametrize("name", ANSWERS)
def test_an_export_gives_its_answer(name):
    answer, result = ANSWERS[name], smooth(name)
    table = pd.read_csv(io.StringIO(result.stdout))
    if not pd.api.types.is_numeric_dtype(table["t"]):
        table["t"] = [pd.Timestamp(text).timestamp() for text in table["t"]]

    if "rows" in answer:
        assert len(table) == answer["rows"]
        assert table["y"].iloc[[0, -1]].tolist() == approx(answer.get("y") or answer["y_in_any_unit"], rel=1e-12)
    if "t" in answer:
        assert table["t"].iloc[[0, -1]].tolist() == approx(answer["t"], rel=1e-14, abs=1e-15)
    if "slope" in answer:
        assert np.sqrt(np.mean((table["d1"] - answer["slope"]) ** 2)) < answer["slope"] / 2
    if "noise_sd" in answer:
        assert 0.5 < json.loads(smooth(name, "--json").stdout)["noise_sd"] / answer["noise_sd"] < 2
    if "says" in answer:
        assert answer["says"] in smooth(name, "--quiet").stderr
    if "never_says" in answer:
        assert answer["never_says"] not in result.stderr
