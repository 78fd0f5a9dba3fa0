from contextlib import chdir

import pytest
from hypothesis import settings

from tests.support.forked import start_parent
from tests.support.needs import extend_path, need_data
from tests.support.processes import RedisServer, Server
from tests.support.stream import Stream

extend_path()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def quick_servers(pytestconfig):
    with chdir(pytestconfig.rootpath):
        start_parent()
    Server.may_fork = True


@pytest.fixture(scope="session")
def data_folder():
    """Other people's measurements, which the repository does not hold."""
    return need_data()


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    """Shared by the tests: use streams of your own, and leave it running."""
    with RedisServer(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory, redis_server):
    """Shared by the tests, with one worker."""
    with Server(tmp_path_factory.mktemp("server"), redis_server.url) as running:
        yield running


@pytest.fixture(scope="session")
def other_server(tmp_path_factory, redis_server):
    """A second worker on the same Redis. Its cache holds nothing, so it starts cold for every request."""
    with Server(tmp_path_factory.mktemp("server"), redis_server.url, cache_bytes=1) as running:
        yield running


@pytest.fixture
def stream(server):
    """A stream that does not exist yet."""
    return Stream(server)
