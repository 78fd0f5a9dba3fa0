"""The package as others get it. No image is built here: that takes a Docker engine."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.processes import Server
from tests.support.stream import Stream
from tests.support.vectors import assert_matches, load_vector

ROOT = Path(__file__).parent.parent
TOOLS = Path(sys.executable).parent


def run(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_it_does_the_main_job(tmp_path, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(TOOLS / "uv", "build", "--wheel", "--out-dir", tmp_path)
        (package,) = tmp_path.glob("*.whl")
    run(TOOLS / "uv", "venv", "--python", sys.executable, tmp_path / "venv")
    run(TOOLS / "uv", "pip", "install", "--python", tmp_path / "venv", package)

    vector = load_vector("spline-order-2")
    with Server(tmp_path, command=[tmp_path / "venv/bin/gcvstream"], port=0) as server:
        stream = Stream(server, "installed")
        stream.define(vector["definition"])
        assert_matches(stream.send(vector["samples"]), vector["estimate"], vector["tolerance"])
        assert server.http.get("/").status_code == server.http.get("/docs").status_code == 200
        # This source has been compiled already, in another folder. That of git may lack uncommitted changes.
        assert source == "git" or "Compiling" not in server.output


def test_the_dockerfile_passes_hadolint():
    run(TOOLS / "hadolint", "Dockerfile")


def test_the_compose_file_follows_its_schema_and_publishes_on_loopback_only():
    run(TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", ())} == {"127.0.0.1"}
