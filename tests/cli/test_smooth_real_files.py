"""Other people's files give their known answers, from the command line and through POST alike.

Each is read with no option but its columns and its marker of missing values.
"""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from gcvstream.cli.main import app

GRID_STEP = 0.11


def printed(figure):
    """Equal to a figure, to the digits given."""
    return approx(float(figure), abs=0.5 * 10.0 ** -len(figure.partition(".")[2]))


def answer(n, dof=None, noise=None, last=None, t=None):
    known = {
        "n": n,
        "dof": dof and approx(dof, rel=GRID_STEP),
        "noise_sd": noise and printed(noise),
        "value": last and printed(last),
        "t": t,
    }
    return {name: figure for name, figure in known.items() if figure is not None}


SERIES = {
    "nab_ambient_temperature_system_failure.csv": ({}, answer(7267, 1701, "0.598", "72.69")),
    "nab_speed_t4013.csv": ({}, answer(2495, 475, "3.35", "62.72")),
    "nab_machine_temperature_system_failure.csv": ({}, answer(18000, 4191, "0.698", "50.60")),
    "hobo_rh_logger.csv": ({"value": "Temp"}, {**answer(958, noise="0.047"), "seq": 964}),
    "toa5_weather_station.dat": ({"value": "Asp_temp_L"}, answer(300, last="14.79", t=1652883600)),
    "air_quality.csv": ({"value": "T", "missing": "-200"}, answer(597, last="22.99", t=1081098000)),
    "homeassistant_washing_machine.csv": ({"value": "state"}, answer(1184, t=1758137397.199)),
    "noaa_co2_mm_mlo.csv": ({"time": "decimal date", "value": "average"}, answer(798, last="423.03")),
}


@pytest.fixture(params=["command line", "POST"])
def smooth(request, tmp_path):
    """Takes a file's bytes, and gives the last estimate or, with `series`, the smoothed table."""

    def command_line(data, options, definition, series=False):
        (tmp_path / "definition.json").write_text(json.dumps(definition))
        arguments = ["smooth", "-", f"--definition={tmp_path / 'definition.json'}", *([] if series else ["--json"])]
        result = CliRunner().invoke(app, arguments + [f"--{k}={v}" for k, v in options.items()], input=data)
        assert result.exit_code == 0, result.stderr
        return pd.read_csv(io.StringIO(result.stdout)) if series else json.loads(result.stdout)

    def post(data, options, definition, series=False):
        stream = request.getfixturevalue("stream")
        stream.define(definition)
        estimate = stream.send(data, **options)
        return pd.read_csv(io.StringIO(stream.fetch("smoothed", format="csv").text)) if series else estimate

    return command_line if request.param == "command line" else post


@pytest.mark.parametrize("name", SERIES)
def test_a_series_gives_its_known_answer(smooth, data_folder, name):
    options, known = SERIES[name]
    estimate = smooth((data_folder / name).read_bytes(), options, {})
    found = {**estimate, **estimate["filtered"]}
    assert {key: found[key] for key in known} == known


def test_pezzacks_acceleration_matches_the_accelerometer(smooth, data_folder):
    path = data_folder / "Pezzack.txt"
    measured = np.loadtxt(path, skiprows=6)[:, 3]
    estimated = smooth(path.read_bytes(), {"value": "Noisy"}, {"model": {"order": 3}}, series=True)["d2"]
    assert 100 * np.linalg.norm(estimated - measured) / np.linalg.norm(measured) == printed("18.3")


def identify(smooth, path, lines, length):
    data = b"".join(path.read_bytes().splitlines(keepends=True)[:lines])
    model = {"kind": "fir", "length": length, "at_rest": False, "offset": True}
    estimate = smooth(data, {"input": "1", "value": "2"}, {"model": model})
    return np.array(estimate["filtered"]["state"]), estimate["params"]["offset"]


def test_the_hair_dryer_is_identified(smooth, data_folder):
    path = data_folder / "hair_dryer.txt"
    taps, offset = identify(smooth, path, 500, 50)
    u, y = np.loadtxt(path, delimiter=",").T
    error = y[500:] - (np.convolve(u, taps)[500 : len(u)] + offset)
    fit = 100 * (1 - np.linalg.norm(error) / np.linalg.norm(y[500:] - y[500:].mean()))
    assert (np.abs(taps).argmax(), taps.sum(), fit) == (5, printed("0.94"), printed("85.6"))


def test_the_gas_furnace_is_identified(smooth, data_folder):
    taps, _ = identify(smooth, data_folder / "gas-furnace.csv", 201, 30)
    assert (np.abs(taps).argmax(), taps.sum()) == (4, printed("-3.35"))
