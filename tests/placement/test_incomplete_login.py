import pytest

from gridwarden.handlers.connectors.rucio.session import RucioSession, RucioUnavailableError
from gridwarden.handlers.placement.job import PlacementJob
from gridwarden.schema.config import Config


async def test_a_missing_password_is_a_warning_until_rucio_is_called():
    config = Config.model_validate({"rucio": {"url": "https://rucio.invalid", "username": "u"}})
    [fault] = PlacementJob.check(config)
    assert (fault.warning, "username and password" in fault.cause) == (True, True)
    with pytest.raises(RucioUnavailableError, match="username and password"):
        await RucioSession(config.rucio).call("GET", "/ping")
