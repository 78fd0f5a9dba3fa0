import uuid

import pytest

from tests.support.broker import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def home():
    """A first level that no other test's streams start with."""
    return uuid.uuid4().hex[:12]
