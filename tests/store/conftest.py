import os
import shutil
from contextlib import ExitStack

import pytest

from tests.support.processes import PACKAGED_VALKEY, RedisServer
from tests.support.redis_groups import SYSTEM_REDIS
from tests.support.worker import Worker

# GCVSTREAM_TEST_REDIS names further servers to try, such as the oldest and the newest, separated as in PATH.
_FURTHER = filter(None, os.environ.get("GCVSTREAM_TEST_REDIS", "").split(os.pathsep))
PROGRAMS = {"valkey": PACKAGED_VALKEY, "redis": shutil.which(SYSTEM_REDIS)} | {path: path for path in _FURTHER}


@pytest.fixture(params=PROGRAMS.values(), ids=PROGRAMS.keys())
def redis_program(request):
    return request.param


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
