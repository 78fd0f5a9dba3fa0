"""`gcvstream smooth` on several columns, and on files that count their rows."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.cli.test_smooth import COMMAND, T, U, Y, smooth, table

WIDE = pd.DataFrame({"time": T, "acc_x": Y, "acc_y": U.cumsum(), "note": "ok", "=temp": 20 + T / 9 + U[::-1]})
TEXT = WIDE.to_csv(index=False)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        (["--all"], ["acc_x", "acc_y", "=temp"]),
        (["--value", "acc*"], ["acc_x", "acc_y"]),
        (["--value", "=temp", "--value", "2"], ["=temp", "acc_x"]),
    ],
)
def test_each_column_has_the_answer_that_it_has_alone(options, names):
    frame, parts = table(smooth("-", *options, input=TEXT).stdout), ["value", "sd", "d1", "d1_sd"]
    # A heading that a spreadsheet would run gets an apostrophe.
    headings = [[f"{name}_{part}".replace("=", "'=") for part in parts] for name in names]
    assert list(frame) == ["t", *np.ravel(headings)]
    for name, own in zip(names, headings, strict=True):
        alone = table(smooth("-", "--value", name, input=TEXT).stdout)
        np.testing.assert_array_equal(frame[["t", *own]], alone[["t", *parts]])


def test_columns_of_a_log_whose_lines_lack_some_labels_meet_on_their_times():
    lines = [f"time: {k // 2}, a: {Y[k]:.3f}" + f", b: {U[k]:.3f}" * (k % 3 > 0) for k in range(40)]
    text = "\n".join(lines) + "\n"
    frame = table(smooth("-", "--all", input=text).stdout)
    assert len(frame) == 40
    for name in "ab":
        alone = table(smooth("-", "--value", name, input=text).stdout)
        np.testing.assert_array_equal(frame[["t", f"{name}_value"]].dropna(), alone[["t", "value"]])


def test_a_definitions_dt_comes_before_the_rate_in_a_header(tmp_path):
    (definition := tmp_path / "d.json").write_text('{"dt": 5}')
    text = "# Sample rate: 100 Hz\n" + WIDE[["acc_x"]].to_csv(index=False)
    assert table(smooth("-", input=text).stdout)["t"][1] == 0.01
    result = smooth("-", "--definition", definition, input=text)
    assert table(result.stdout)["t"][:2].tolist() == [5, 10]
    assert "per row" not in result.stderr


def test_one_value_keeps_its_plain_headings_and_all_never_does():
    assert smooth("-", "--value", "*_x", input=TEXT).stdout == smooth("-", "--value", "acc_x", input=TEXT).stdout
    assert smooth("-", "--all", input=WIDE[["time", "acc_x"]].to_csv(index=False)).stdout.startswith("t,acc_x_value,")


def test_json_and_the_plot_hold_every_column(tmp_path):
    estimates = json.loads(smooth("-", "--all", "--json", "--plot", tmp_path / "p.html", input=TEXT).stdout)
    assert estimates["acc_y"] == json.loads(smooth("-", "--value", "acc_y", "--json", input=TEXT).stdout)
    assert list(estimates) == ["acc_x", "acc_y", "=temp"]
    assert all(f"{name}\\u003c" in (tmp_path / "p.html").read_text(encoding="utf-8") for name in estimates)


def test_what_holds_for_all_is_said_once_and_a_warning_names_its_column():
    text = WIDE.assign(acc_y=np.where(T == 40, 80, Y)).to_csv(index=False)
    said = smooth("-", "--all", input=text).stderr
    assert (said.count("Read 80 rows"), said.count("'time'"), said.count("Result for")) == (1, 1, 3)
    assert "'acc_y': warning (wild_readings)" in smooth("-", "--all", "--quiet", input=text).stderr


def test_a_column_without_values_stays_empty_beside_the_others():
    result = smooth("-", "--value", 2, "--value", 3, "--quiet", input=WIDE.assign(acc_y=None).to_csv(index=False))
    frame = table(result.stdout)
    assert frame["acc_y_value"].isna().all()
    assert frame["acc_x_value"].notna().all()
    assert "'acc_y': warning" in result.stderr


@pytest.mark.parametrize(
    ("text", "options", "code", "words"),
    [
        (WIDE.assign(acc_y=WIDE["acc_y"].mask(T == 5)), ["--all", "--definition", "steady.json"], 1, "column 'acc_y'"),
        (WIDE.assign(acc_x_d1=Y), ["--all"], 2, "would both give"),
        (WIDE, ["--value", "gyro*"], 1, "gyro*"),
        (WIDE, ["--dt", "soon"], 2, "10ms"),
        (WIDE, ["--dt", 1, "--rate", 1], 2, "one of them"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(tmp_path, monkeypatch, text, options, code, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steady.json").write_text('{"steady_state": true}')
    result = smooth("-", *options, "--plot", "p.html", input=text.to_csv(index=False))
    assert (result.exit_code, result.stdout, (tmp_path / "p.html").exists()) == (code, "", False)
    assert words in result.stderr


@pytest.mark.parametrize("options", [["--rate", 100], ["--dt", 0.01], ["--dt", "10ms"]])
def test_a_rate_or_an_interval_times_the_rows_and_overrides_the_definitions(tmp_path, options):
    (definition := tmp_path / "d.json").write_text('{"dt": 5, "steady_state": true}')
    text = WIDE[["acc_x"]].to_csv(index=False)
    slow, fast = (table(smooth("-", "--definition", definition, *more, input=text).stdout) for more in ([], options))
    np.testing.assert_allclose([np.diff(slow["t"]) / 5, np.diff(fast["t"]) * 100], 1)
    np.testing.assert_allclose(fast["d1"], 500 * slow["d1"], rtol=1e-6)


@pytest.mark.parametrize(("megabytes", "advice"), [(200, "the program alone"), (520, "fewer columns")])
def test_running_out_of_memory_is_one_line_and_leaves_the_old_result(tmp_path, megabytes, advice):
    row = ",".join(f"{k}.25" for k in range(50)) + "\n"
    (tmp_path / "in.csv").write_text(row * 60_000)
    (tmp_path / "out.csv").write_text("kept")
    limited = ["sh", "-c", f'ulimit -v {megabytes << 10} && exec "$@"', "sh", *COMMAND]
    result = subprocess.run(
        [*limited, "in.csv", "--all", "-q", "--out", "out.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    (line,) = result.stderr.splitlines()
    assert (result.returncode, (tmp_path / "out.csv").read_text(), len(list(tmp_path.iterdir()))) == (1, "kept", 2)
    assert line.startswith(f"gcvstream: out of memory within this process's limit of {megabytes} MB")
    assert advice in line
