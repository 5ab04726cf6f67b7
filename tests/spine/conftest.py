import pytest

from gridwarden.handlers.spine.clock import VirtualClock
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config
from tests.conftest import START


class PlainJob(Job):
    name = "plain"


@pytest.fixture
def spine(database):
    return Spine(database, VirtualClock(START), installation="test", publishes_events=True)


@pytest.fixture
def job(spine):
    """A job with no behaviour of its own, for a test to give it some."""
    return PlainJob(spine, Config())
