"""`[dirac.server]` in the test's own process. `tests/dirac` drives it with DIRAC's real clients."""

from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from gridwarden.daemon.adapters.dirac.server import serving_dirac
from gridwarden.schema.config import Config
from tests.dirac_server.served import Served
from tests.services.dirac_lab.configuration import USERS
from tests.services.dirac_lab.pki import Pki


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """An authority, with a proxy USER.pem for each of the lab's users."""
    pki = Pki(tmp_path_factory.mktemp("pki"))
    for user, group in USERS.items():
        pki.issue(user).delegate(group).save(pki.folder / f"{user}.pem")
    return pki


@pytest.fixture
async def serve(pki, start_simulator, tmp_path):
    """`await serve(settings)` starts the jobs on a virtual clock, and the server before them."""
    async with AsyncExitStack() as stack:

        async def serve(settings=None, pki=pki):
            served = Served(pki, tmp_path)
            storages = {"storage": {"DISK": {"url": (tmp_path / "disk").as_uri()}}}
            settings = storages | (settings or {}) | {"dirac": served.settings}
            served.simulator = await start_simulator(settings, rehearse=True)
            config = Config.model_validate(settings)
            running = SimpleNamespace(stopping=False)
            served.daemon = SimpleNamespace(
                jobs=served.simulator.jobs, config=config, started=True, lifecycle=running
            )
            await stack.enter_async_context(serving_dirac(config.dirac.server, served.daemon))
            return served

        yield serve
