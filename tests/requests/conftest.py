import pytest

from tests.requests.grid import Grid


@pytest.fixture
def grid(tmp_path, start_simulator):
    """Three `file://` storages, A, B and C, and the jobs in this process."""
    return Grid(tmp_path, start_simulator)
