"""A grid whose catalog is the real Rucio. A and B have its hashed layout, and C has none."""

from contextlib import contextmanager, suppress
from urllib.error import HTTPError

import pytest

from tests.requests.grid import DATA, Grid, adler, operation
from tests.services.rucio import RucioAccount, did_path
from tests.services.rucio_front import RucioFront


class RucioGrid(Grid):
    def __init__(self, folder, start_simulator, account):
        super().__init__(folder, start_simulator)
        self.account, self.call = account, account.call
        self.call("POST", f"/accounts/{account.name}/attr/admin", {"key": "admin", "value": "True"})
        account.server.add_sites("A", "B")
        account.server.add_sites("C", deterministic=False)
        with suppress(HTTPError):  # An earlier test has made the scope.
            self.call("POST", "/accounts/root/scopes/data")

    async def start(self, **rucio):
        settings = self.account.settings | rucio
        return await super().start(rucio=settings, requests={"catalogs": ["Rucio"]})

    async def done(self, *operations):
        request = await self.run(*operations)
        assert (request.status, request.error) == ("Done", None)

    async def upload(self, lfn, site, **others):
        (self.uploads / "f").write_bytes(DATA)
        file = {"LFN": lfn, "PFN": str(self.uploads / "f")}
        await self.done(operation("PutAndRegister", file, target=site, **others))

    def add_replica(self, lfn, site, path, scope="vo", **others):
        """As another client of Rucio would."""
        self.write(site, path)
        file = {"scope": scope, "name": lfn, "bytes": len(DATA), "adler32": adler(DATA), **others}
        self.call("POST", "/replicas/", {"rse": site, "files": [file]})

    def add_dataset(self, name, lfn, scope="vo"):
        path = did_path(name, scope)
        self.call("POST", path, {"type": "DATASET"})
        self.call("POST", f"{path}/dids", {"dids": [{"scope": scope, "name": lfn}]})

    def add_rule(self, name, expression, scope="vo"):
        dids = [{"scope": scope, "name": name}]
        return self.account.add_rule(name, expression, dids=dids, grouping="NONE")

    def listed(self, lfn, scope="vo"):
        query = {"dids": [{"scope": scope, "name": lfn}], "all_states": True}
        return next(iter(self.call("POST", "/replicas/list", query)), {})

    def available(self, lfn, scope="vo"):
        states = self.listed(lfn, scope).get("states", {})
        return sorted(site for site, state in states.items() if state == "AVAILABLE")

    def live_rules(self, lfn, scope="vo"):
        rules = self.call("GET", f"{did_path(lfn, scope)}/associated_rules")
        return sorted(rule["rse_expression"] for rule in rules if not rule["expires_at"])

    def content(self, name, scope="vo"):
        return [child["name"] for child in self.call("GET", f"{did_path(name, scope)}/dids")]

    @contextmanager
    def closed(self, site, access):
        self.call("PUT", f"/rses/{site}", {f"availability_{access}": False})
        try:
            yield
        finally:
            self.call("PUT", f"/rses/{site}", {f"availability_{access}": True})


@pytest.fixture
async def rucio_grid(tmp_path, start_simulator, rucio_server):
    async with RucioFront(rucio_server.url) as front:
        yield RucioGrid(tmp_path, start_simulator, RucioAccount(rucio_server, front, "admin"))
