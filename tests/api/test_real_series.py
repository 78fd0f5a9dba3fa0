"""Other people's measurements: the Numenta Anomaly Benchmark (MIT), and Pezzack, Norman and Winter (1977)."""

import csv

import numpy as np
import pytest

GRID_STEP = 0.11


@pytest.mark.parametrize(
    ("file", "n", "dof", "noise_sd", "last"),
    [
        ("nab_ambient_temperature_system_failure.csv", 7267, 1701, 0.598, 72.69),
        ("nab_speed_t4013.csv", 2495, 475, 3.35, 62.72),
        ("nab_machine_temperature_system_failure.csv", 18000, 4191, 0.698, 50.60),
    ],
)
def test_a_logged_series_gives_its_known_answer(stream, data_folder, file, n, dof, noise_sd, last):
    with (data_folder / file).open() as lines:
        rows = [{"t": row["timestamp"], "y": float(row["value"])} for row in csv.DictReader(lines)]
    # Row 10149 of the machine's log steps back in time, so a write that starts there is late.
    for start in range(0, len(rows), 597):
        estimate = stream.send(rows[start : start + 597])
    assert (estimate["n"], estimate["time"]) == (n, "date")
    assert estimate["dof"] == pytest.approx(dof, rel=GRID_STEP)
    assert float(f"{estimate['noise_sd']:.3g}") == noise_sd
    assert round(estimate["filtered"]["value"], 2) == last


def test_the_second_derivative_of_a_noisy_angle_matches_the_accelerometer(stream, data_folder):
    t, _, noisy, acceleration = np.loadtxt(data_folder / "Pezzack.txt", skiprows=6, unpack=True)
    stream.define({"model": {"order": 3}})
    stream.send({"t": t, "y": noisy})
    estimated = np.array(stream.get("smoothed")["state"])[:, 2]
    assert round(100 * np.linalg.norm(estimated - acceleration) / np.linalg.norm(acceleration), 1) <= 18.3
