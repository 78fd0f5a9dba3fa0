import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from gcvstream.store.binary import identify, record_release
from tests.support.needs import need
from tests.support.processes import PACKAGED_VALKEY, RedisServer
from tests.support.worker import Worker

# GCVSTREAM_TEST_REDIS names further servers to try, such as the oldest and the newest, separated as in PATH.
_FURTHER = filter(None, os.environ.get("GCVSTREAM_TEST_REDIS", "").split(os.pathsep))
PROGRAMS = {"valkey": PACKAGED_VALKEY, "redis": None} | {path: path for path in _FURTHER}


@pytest.fixture(params=PROGRAMS.values(), ids=PROGRAMS.keys())
def redis_program(request):
    return request.param or need("redis-server")


@pytest.fixture
def own_redis(redis_program, tmp_path):
    """For this test alone, to do with as it likes."""
    with RedisServer(tmp_path / "redis", binary=redis_program) as running:
        yield running


@pytest.fixture
def worker_on():
    """Makes workers with empty caches, from an address and settings."""
    with ExitStack() as stack:
        yield lambda url, **settings: stack.enter_context(Worker(url, **settings))


@pytest.fixture
def data_dir(redis_program, tmp_path, monkeypatch):
    """An empty data folder, for which the embedded server is each of the programs in turn."""
    monkeypatch.setenv("PATH", str(Path(redis_program).parent), prepend=os.pathsep)
    (folder := tmp_path / "data").mkdir()
    record_release(folder, identify(redis_program))
    return folder


@pytest.fixture
def path_with(tmp_path, monkeypatch):
    """Sets a PATH whose only servers are the given ones, each in a folder of its own under the given name."""
    remove = shutil.which("rm")

    def set_path(*servers):
        folders = []
        for name, program in [("rm", remove), *servers]:
            folders.append(tempfile.mkdtemp(dir=tmp_path))
            Path(folders[-1], name).symlink_to(program)
        monkeypatch.setenv("PATH", os.pathsep.join(folders))

    return set_path
