"""The package as others get it. No image is built here: that takes a Docker engine."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from websockets.sync.client import connect

from tests.support.needs import need
from tests.support.processes import Server
from tests.support.stream import Stream
from tests.support.vectors import assert_matches, load_vector

ROOT = Path(__file__).parent.parent
TOOLS = Path(sys.executable).parent
# Other versions of these would compile every kernel afresh. `make lowest` tries their oldest too.
NUMERICAL = [f"{name}=={version(name)}" for name in ("llvmlite", "numba", "numpy", "scipy")]


def run(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_it_does_the_main_job(tmp_path, source):
    """From git with the newest dependencies, and as a wheel with the oldest that it allows and this Python has."""
    if source == "git":
        need("git")
        package, versions = f"git+{ROOT.as_uri()}", []
    else:
        run(TOOLS / "uv", "build", "--wheel", "--out-dir", tmp_path)
        (package,) = tmp_path.glob("*.whl")
        versions = ["--resolution", "lowest-direct", "--only-binary", ":all:", "-r", "pyproject.toml", *NUMERICAL]
    run(TOOLS / "uv", "venv", "--python", sys.executable, tmp_path / "venv")
    run(TOOLS / "uv", "pip", "install", "--python", tmp_path / "venv", package, *versions)

    vector = load_vector("spline-order-2")
    with Server(tmp_path, command=[tmp_path / "venv/bin/gcvstream"], port=0) as server:
        stream = Stream(server, "installed")
        stream.define(vector["definition"])
        assert_matches(stream.send(vector["samples"]), vector["estimate"], vector["tolerance"])
        for path in ("/", "/docs", "/openapi.json", "/metrics?streams=true", f"{stream.path}/smoothed?format=csv"):
            assert server.http.get(path).status_code == 200, path
        with connect(stream.live_url(after=0)) as socket:
            assert json.loads(socket.recv(30))["samples"]["y"] == vector["samples"]["y"]
        # This source has been compiled already, in another folder. That of git may lack uncommitted changes.
        assert source == "git" or "Compiling" not in server.output

    (tmp_path / "readings.csv").write_text("t,y\n" + "".join(f"{t},{t * t % 7}\n" for t in range(30)))
    run(tmp_path / "venv/bin/gcvstream", "smooth", tmp_path / "readings.csv")


def test_the_dockerfile_passes_hadolint():
    run(TOOLS / "hadolint", "Dockerfile")


def test_the_compose_file_follows_its_schema_and_publishes_on_loopback_only():
    run(TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", ())} == {"127.0.0.1"}


def test_intel_macs_resolve_to_wheels_even_where_sources_are_allowed():
    def resolved(*options):
        machine = ["--python-platform", "x86_64-apple-darwin", "--python-version", "3.12"]
        lines = run(TOOLS / "uv", "pip", "compile", "pyproject.toml", *machine, *options).splitlines()
        return [line for line in lines if line.startswith(("numba", "llvmlite"))]

    assert resolved() == resolved("--only-binary", ":all:") != []


def test_make_names_a_python_that_is_too_old_and_replaces_what_it_left(tmp_path):
    old = tmp_path / ".venv/bin/python"
    old.parent.mkdir(parents=True)
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.2\n')
    old.chmod(0o700)
    (uv := old.with_name("uv")).touch()

    def make(python):
        command = ["make", "--file", ROOT / "Makefile", ".venv/bin/uv", f"PYTHON={python}"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    refused = make(old)
    assert refused.returncode != 0
    assert f"needs Python 3.11 or later, and {old} is Python 3.9.2" in refused.stderr
    assert make(sys.executable).returncode == 0
    assert run(uv, "--version").startswith("uv ")
