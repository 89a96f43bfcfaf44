import pytest

from tests.docs.stage import Stage


@pytest.fixture
def stage(network, cleanup, tmp_path):
    return Stage(network, tmp_path, cleanup)
