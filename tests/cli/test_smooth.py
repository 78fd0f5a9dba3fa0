import contextlib
import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gcvstream
from gcvstream.cli.main import app

COMMAND = [sys.executable, "-m", "gcvstream", "smooth"]
EXPORTS = Path(__file__).with_name("exports")
RNG = np.random.default_rng(0)
T = np.arange(1.0, 81.0)
U = RNG.normal(size=80)
Y = np.sin(T / 8) + 0.5 * U


def smooth(*arguments, **keywords):
    return CliRunner().invoke(app, ["smooth", *map(str, arguments)], catch_exceptions=False, **keywords)


def table(text):
    """Before version 3.1, pandas' own reading of a number may be off in its last bit."""
    numbers = pd.read_csv(io.StringIO(text)).select_dtypes(float)
    return pd.read_csv(io.StringIO(text), converters=dict.fromkeys(numbers, lambda cell: float(cell or "nan")))


@pytest.fixture
def file(tmp_path):
    pd.DataFrame({"time": T, "level": Y}).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.csv"
    np.savetxt(path, np.random.default_rng(1).normal(size=50_000))
    return path


def test_csv_goes_to_standard_output_and_what_was_chosen_to_standard_error(file):
    result, fit = smooth(file, "--order", 3), gcvstream.smooth(Y, T, model={"order": 3})
    frame = table(result.stdout)
    assert list(frame) == ["t", "y", "value", "sd", "d1", "d2", "d1_sd", "d2_sd"]
    np.testing.assert_array_equal(frame[["value", "d1", "d2"]], fit.state)
    assert "the value is 'level'" in result.stderr
    assert "Read 80 rows; skipped none" in result.stderr


def test_standard_input_gives_the_last_estimate_as_json(file):
    result = smooth("-", "--json", "--quiet", "--min-bandwidth", 9, input=file.read_bytes())
    assert json.loads(result.stdout) == gcvstream.smooth(Y, T, bandwidth={"min": 9}).estimate.to_dict()
    assert "Read" not in result.stderr


def test_dates_come_back_as_dates():
    rows = "".join(f"{day}.03.2024 01:00;{day},5\n" for day in range(11, 20))
    assert (
        smooth("-", "--timezone", "Europe/Oslo", input=rows).stdout.split()[1].startswith("2024-03-11T00:00:00Z,11.5,")
    )


def test_a_named_zone_is_also_the_clock_of_the_cycles(tmp_path):
    when = pd.date_range("2026-03-15", "2026-03-29 12:00", freq="30min", tz="Europe/Berlin")
    y = 10 + 30 * ((when.hour >= 8) & (when.hour < 18)) + np.random.default_rng(0).normal(size=len(when))
    rows = pd.DataFrame({"time": when.tz_localize(None), "load": y}).to_csv(index=False)
    (tmp_path / "daily.json").write_text('{"period": "1d"}')
    result = smooth("-", "--definition", tmp_path / "daily.json", "--timezone", "Europe/Berlin", input=rows)
    assert np.ptp(table(result.stdout)["trend"][-12:]) < 5


def test_a_zone_does_not_make_dates_of_plain_numbers(file):
    assert smooth(file, "--timezone", "Europe/Berlin").stdout == smooth(file).stdout


@pytest.mark.parametrize(
    ("model", "extras", "names"),
    [
        ({"kind": "spline"}, {}, ["d1", "d1_sd"]),
        ({"kind": "state_space", "A": [[0.9]], "C": [1], "Q": [[1]]}, {}, ["x1", "x1_sd"]),
        ({"kind": "fir", "length": 4}, {"u": U}, []),
    ],
)
def test_every_model_gives_the_librarys_answer_from_a_newest_first_file(tmp_path, model, extras, names):
    (tmp_path / "model.json").write_text(json.dumps({"model": model}))
    text = pd.DataFrame({"t": T, "y": Y, **extras})[::-1].to_csv(index=False)
    frame = table(
        smooth("-", "--definition", tmp_path / "model.json", "--plot", tmp_path / "p.html", input=text).stdout
    )
    assert list(frame) == ["t", "y", "value", "sd", *names]
    np.testing.assert_array_equal(frame["value"], gcvstream.smooth(Y, T, model=model, **extras).value)


def test_an_input_column_selects_the_fir_model():
    text = pd.DataFrame({"drive": U[:12], "out": Y[:12]}).to_csv(index=False)
    estimate = json.loads(smooth("-", "--input", "drive", "--json", input=text).stdout)
    assert len(estimate["filtered"]["state"]) == 200


def test_an_input_round_an_operating_point_gets_an_offset(tmp_path):
    columns = EXPORTS / "fir-offset.csv", "--value", "outlet", "--input", "flow"
    result = smooth(*columns)
    frame = table(result.stdout)
    assert np.sqrt(np.mean((frame["value"] - frame["y"]).to_numpy() ** 2)) == pytest.approx(0.05, rel=0.2)
    assert "an offset" in result.stderr

    (definition := tmp_path / "fir.json").write_text('{"model": {"kind": "fir"}}')
    warned = smooth(*columns, "--definition", definition, "--quiet").stderr
    assert warned.startswith("warning (worse_than_mean)")
    advice = warned.partition("Give the model ")[2].splitlines()[0].rstrip(".")
    definition.write_text(f'{{"model": {{"kind": "fir", {advice}}}}}')
    fixed = json.loads(smooth(*columns, "--definition", definition, "--json").stdout)
    assert (fixed["noise_sd"], fixed["warnings"]) == (pytest.approx(0.05, rel=0.2), [])


def test_out_and_plot_write_files_that_stand_alone(tmp_path):
    text = pd.DataFrame({"time": T, "</script><img src=x>": Y}).to_csv(index=False)
    result = smooth("-", "--out", tmp_path / "out.csv", "--plot", tmp_path / "plot.html", input=text)
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert (result.exit_code, result.stdout) == (0, "")
    assert (tmp_path / "out.csv").read_text() == smooth("-", input=text).stdout
    assert len(page) > 1_000_000
    assert "<script src" not in page
    assert "<img src=x>" not in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "plot.html"]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["absent.csv"], 2, "cannot read absent.csv"),
        (["in.csv", "--order", 9], 2, "order"),
        (["in.csv", "--definition", "in.csv"], 2, "is not JSON"),
        (["in.csv", "--out", "in.csv"], 2, "would overwrite"),
        (["in.csv", "--out", "nowhere/out.csv"], 2, "folder that exists"),
        (["in.csv", "--plot", "plot.png"], 2, ".html"),
        (["in.csv", "--timezone", "Mars"], 2, "Europe/Oslo"),
        (["in.csv", "--value", "rain", "--out", "old.csv"], 1, "no column 'rain'"),
        (["gaps.csv"], 1, "every value of 'y' is missing"),
    ],
)
def test_a_failure_has_an_exit_code_and_a_message_and_changes_no_file(file, monkeypatch, arguments, code, words):
    monkeypatch.chdir(file.parent)
    file.with_name("old.csv").write_text("kept")
    file.with_name("gaps.csv").write_text("t,y\n1,\n2,\n")
    before = {path: path.read_bytes() for path in file.parent.iterdir()}
    result = smooth(*arguments)
    assert (result.exit_code, result.stdout) == (code, "")
    assert words in result.stderr
    assert {path: path.read_bytes() for path in file.parent.iterdir()} == before


def test_a_reader_that_stops_early_is_no_error(long_file):
    with subprocess.Popen([*COMMAND, long_file], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline().startswith(b"t,y,value")
        child.stdout.close()
        said = child.stderr.read()
    assert child.returncode == 0
    assert b"Error" not in said
    assert b"Tuning" not in said


def test_a_terminal_sees_progress_on_a_long_file(long_file, tmp_path):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(
        [*COMMAND, long_file, "--out", tmp_path / "out.csv"], stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        shown = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # Linux ends it with EIO
            while chunk := terminal.read(4096):
                shown += chunk
    assert child.returncode == 0
    assert b"Tuning" in shown
    assert b"100%" in shown


def test_help_imports_neither_numpy_nor_numba():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Smooth a file" in result.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba"}


@pytest.mark.parametrize(("name", "noise_sd"), [("repeated-row", 0.2), ("large-offset", 8e-7)])
def test_neither_a_repeated_row_nor_a_large_offset_hides_the_noise(name, noise_sd):
    assert json.loads(smooth(EXPORTS / f"{name}.csv", "--json").stdout)["noise_sd"] == pytest.approx(noise_sd, rel=0.2)


def test_auto_finds_the_slope_beneath_rounded_readings():
    result = smooth(EXPORTS / "rounded.csv", "--auto")
    assert np.sqrt(np.mean((table(result.stdout)["d1"] / 5.56e-5 - 1) ** 2)) < 0.2
    assert "resolution 1" in result.stderr


def test_a_warning_that_proposes_auto_names_the_option():
    text = "y\n" + "\n".join(map(str, np.where(T == 40, 65535, Y)))
    assert "--auto" in smooth("-", input=text).stderr
    assert table(smooth("-", "--auto", input=text).stdout).query("outlier")["y"].tolist() == [65535]
