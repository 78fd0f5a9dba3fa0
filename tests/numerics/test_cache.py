"""Compiled code is reused wherever the source is the same, and never where it is not."""

import logging
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gcvstream
from gcvstream.numerics import cache
from gcvstream.numerics.compiling import kernel
from gcvstream.numerics.progress import Progress

PACKAGE = Path(gcvstream.__file__).parent
PROGRAM = "import gcvstream; print(gcvstream.smooth([1.0, 2.5, 2.0, 4.5, 4.0, 6.5], gamma=[1.0]).dof)"


def install(folder):
    return shutil.copytree(PACKAGE, folder / "gcvstream", ignore=shutil.ignore_patterns("__pycache__", "dashboard"))


def run(package, kept):
    """The answer, and whether anything was compiled."""
    environment = os.environ | {"PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": str(kept)}
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True
    )
    return float(result.stdout), "Compiling" in result.stderr


def test_a_second_install_reuses_the_code_until_a_file_that_a_kernel_takes_in_changes(tmp_path):
    dof, compiled = run(install(tmp_path / "first"), tmp_path / "kept")
    assert compiled
    second = install(tmp_path / "second")
    assert run(second, tmp_path / "kept") == (dof, False)

    # No kernel is defined in this file. Its size and its time stay as they were.
    step = second / "models/spline/kernels/step.py"
    before = step.stat()
    step.write_text(step.read_text().replace("h**3 / 36", "h**3 / 99"))
    os.utime(step, ns=(before.st_atime_ns, before.st_mtime_ns))
    shutil.rmtree(step.parent / "__pycache__", ignore_errors=True)
    changed, compiled = run(second, tmp_path / "kept")
    assert compiled
    assert changed != pytest.approx(dof)


def test_no_kernel_lies_outside_the_packages_that_are_watched():
    users = [file for file in PACKAGE.rglob("*.py") if "numerics.compiling import" in file.read_text()]
    assert {file.relative_to(PACKAGE).parts[0] for file in users} - {"numerics"} == {*cache.KERNEL_PACKAGES[1:]}


def double(x):
    return 2 * x


def hits_after_a_call():
    doubling = kernel(double)
    assert doubling(2.5) == 5
    return sum(doubling.stats.cache_hits.values())


def test_a_damaged_file_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    assert [hits_after_a_call(), hits_after_a_call()] == [0, 1]
    (file,) = tmp_path.glob("*/*")
    file.write_bytes(file.read_bytes()[:-9])
    assert [hits_after_a_call(), hits_after_a_call()] == [0, 1]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path / "file/kernels")
    assert [hits_after_a_call(), hits_after_a_call()] == [0, 0]


def test_only_the_latest_versions_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    versions = [tmp_path / f"{number:024x}" for number in range(cache.VERSIONS_KEPT + 1)]
    for age, folder in enumerate([*versions, tmp_path / "not ours"]):
        folder.mkdir()
        os.utime(folder, (1e9 - age, 1e9 - age))
    hits_after_a_call()
    assert [folder for folder in [*versions, tmp_path / "not ours"] if not folder.exists()] == versions[-2:]


def test_a_long_compilation_keeps_saying_where_it_is(monkeypatch, caplog):
    monkeypatch.setattr("gcvstream.numerics.progress.SECONDS_BETWEEN_LINES", 0.01)
    progress = Progress()
    with caplog.at_level(logging.WARNING), progress.stage("splines (2 of 9)"), progress.compiling("a kernel"):
        while len(caplog.messages) < 3:
            time.sleep(0.01)
    assert "this happens once" in caplog.messages[0]
    assert all(line.startswith("Compiling splines (2 of 9), ") for line in caplog.messages[1:])
