"""A run says which tests it left out, and `--everything` makes that a failure."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
from tests.support.needs import need
def test_one(): need("influxd")
def test_another(): need("influxd")
def test_that_needs_nothing(): pass
"""


@pytest.mark.parametrize(("options", "code"), [([], 0), (["--everything", "-n", "1"], 1)])
def test_what_is_missing_is_named_with_the_way_to_get_it(tmp_path, options, code):
    (tmp_path / "test_some.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "-p", "tests.support.left_out", "-p", "xdist", *options]
    bare = {"PATH": "", "PYTHONPATH": str(Path(__file__).parents[1]), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(command, cwd=tmp_path, env=os.environ | bare, capture_output=True, text=True, check=False)
    assert result.returncode == code, result.stdout + result.stderr
    assert "2 tests, for want of influxd: install Debian's influxdb" in result.stdout
    assert "1 passed, 2 skipped" in result.stdout
