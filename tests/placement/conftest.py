from datetime import UTC, datetime, timedelta

import pytest

from gridwarden.handlers.spine.causes import Operator
from tests.services.rucio import rucio, rucio_server  # noqa: F401

ANN = Operator("/CN=Ann")


class Placement:
    """The jobs on a virtual clock. Each method returns once they have come to rest."""

    def __init__(self, simulator):
        self.simulator = simulator
        self.job = simulator.jobs.placement
        self.commands = self.job.commands
        self.queries = self.job.queries

    async def add(self, name, *sites, settle=True, **fields):
        usual = {"pileupName": name, "pileupType": "classic", "active": True}
        await self.commands.create(usual | {"expectedRSEs": list(sites)} | fields, ANN)
        return await self.get(name) if settle else None

    async def set(self, name, **fields):
        await self.commands.update(name, fields, ANN)
        return await self.get(name)

    async def get(self, name):
        await self.simulator.settle()
        found = (await self.queries.page(name, None, None, "", 1)).items
        if not found:
            return None
        pileup = found[0].wire()
        return pileup | {"sites": {site["site"]: site for site in pileup["sites"]}}

    async def later(self, name=None, **duration):
        """By default one interval later. Cycles that would have come between are left out."""
        self.simulator.clock.time += timedelta(**duration or {"minutes": 10})
        return await self.get(name or "")

    async def set_status(self, site, status, *accesses):
        element = {"element": "Resource", "elementType": "StorageElement", "name": site}
        await self.simulator.send("element-changed", element)
        for access in accesses or ("ReadAccess", "WriteAccess"):
            order = {"name": site, "statusType": access, "status": status}
            await self.simulator.jobs.status.steps["set-status"](
                order | {"reason": "cooling failed", "forever": True}
            )
        await self.simulator.settle()


@pytest.fixture
def start_placement(start_simulator, rucio):  # noqa: F811
    """`await start_placement(**settings)` places on the real Rucio. Again, it is a restart."""
    started = []

    async def start_placement(**settings):
        usual = {"margin": 0, "asynchronous": False}
        config = {"rucio": rucio.settings, "placement": usual | settings}
        simulator = await start_simulator(config, start=None if started else datetime.now(UTC))
        started.append(simulator)
        return Placement(simulator)

    return start_placement


@pytest.fixture
async def placement(start_placement):
    return await start_placement()
