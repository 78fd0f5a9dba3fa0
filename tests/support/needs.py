"""The programs and data that the tests need from outside Python, and how to get them.

A test asks with `need`, and is skipped if the thing is missing. As a command, `install` gets what this machine can,
and `has NAME` says by its exit code whether one is there. That must run before any package is installed, so this
module imports only the standard library.
"""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import SkipTest

CONDA_FOLDER = Path(__file__).resolve().parents[2] / ".venv" / "programs"
CONDA_TOOLS = ("micromamba", "mamba", "conda")
OLDEST_NODE = 20
DATA = "the real measurements"
# What starts the reason of a test that is skipped for want of something.
NEEDS = "for want of "


@dataclass(frozen=True)
class Source:
    """The packages that hold a program, and any other way to it."""

    debian: str
    conda: str | None = None
    note: str = ""

    def __str__(self):
        conda = f", or conda-forge's {self.conda}" if self.conda else ""
        return f"install Debian's {self.debian}{conda}{self.note}"


PROGRAMS = {
    "chromium": Source("chromium", note=", or name Chrome or a browser like it in CHROMIUM"),
    "curl": Source("curl", "curl"),
    "git": Source("git", "git"),
    "influxd": Source("influxdb", note=", or put InfluxDB 1's influxd on the PATH"),
    "mosquitto": Source("mosquitto", "mosquitto"),
    "nginx": Source("nginx-light", "nginx"),
    "node": Source("npm", "nodejs", f" (Node {OLDEST_NODE} or later). The JavaScript was not linted either"),
    "openssl": Source("openssl", "openssl"),
    "prometheus": Source("prometheus", "prometheus"),
    "promtool": Source("prometheus", note=", or put promtool from a Prometheus release on the PATH"),
    "redis-cli": Source("redis-tools", "redis-server"),
    "redis-server": Source("redis-server", "redis-server"),
}
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def extend_path():
    """Servers often lie in sbin, which a user's PATH lacks."""
    folders = [CONDA_FOLDER / "bin", CONDA_FOLDER / "sbin", *os.environ["PATH"].split(os.pathsep), "/usr/sbin"]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys(map(str, folders)))


def find(name):
    """The program's path, or None."""
    if name == "chromium":
        return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _BROWSERS)), None)
    path = shutil.which(name)
    if name == "node" and path:
        version = subprocess.run([path, "--version"], capture_output=True, text=True, check=True).stdout
        return path if int(version[1:].partition(".")[0]) >= OLDEST_NODE and shutil.which("npm") else None
    return path


def need(name):
    """The program's path. Without it, the test is skipped."""
    assert name in PROGRAMS, name
    if not (path := find(name)):
        raise SkipTest(NEEDS + name)
    return path


def need_data():
    if not (folder := os.environ.get("GCVSTREAM_TEST_DATA")):
        raise SkipTest(NEEDS + DATA)
    return Path(folder).resolve()


def remedy(name):
    return "name their folder in GCVSTREAM_TEST_DATA" if name == DATA else str(PROGRAMS[name])


def _missing():
    return [source for name, source in PROGRAMS.items() if not find(name)]


def _from_debian(packages):
    subprocess.run(["apt-get", "update", "-qq"], check=True)
    command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages, "fonts-dejavu-core"]
    environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)


def _from_conda(tool, packages):
    verb = "install" if (CONDA_FOLDER / "conda-meta").exists() else "create"
    channel = ["--override-channels", "--channel", "conda-forge"]
    command = [tool, verb, "--yes", "--quiet", "--prefix", CONDA_FOLDER, *channel, *packages]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def _try(origin, packages, get):
    """A failure only leaves tests out."""
    if packages:
        print(f"Getting from {origin}: {', '.join(packages)}", flush=True)
        try:
            get(packages)
        except subprocess.CalledProcessError:
            print(f"That failed, so the tests go on without {origin}.", file=sys.stderr)


def install():
    if os.geteuid() == 0 and shutil.which("apt-get"):
        _try("Debian", sorted({source.debian for source in _missing()}), _from_debian)
    # A shell that has been set up for conda holds the tool as a function, and names its file in one of these.
    tools = [*map(shutil.which, CONDA_TOOLS), os.environ.get("MAMBA_EXE"), os.environ.get("CONDA_EXE")]
    if tool := next(filter(None, tools), None):
        packages = sorted({source.conda for source in _missing() if source.conda})
        _try("conda-forge", packages, lambda packages: _from_conda(tool, packages))


if __name__ == "__main__":
    extend_path()
    match sys.argv[1:]:
        case ["install"]:
            install()
        case ["has", name]:
            sys.exit(not find(name))
        case _:
            sys.exit(__doc__)
