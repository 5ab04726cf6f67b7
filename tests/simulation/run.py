"""Lets the real jobs live through a world, on the shipped configuration and with real transfers."""

import tomllib
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from importlib.resources import files

from gridwarden.daemon.timelines.simulator import open_simulator
from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.config import Config
from gridwarden.schema.faults import InputError
from tests.services.memory_dav import MemoryDav
from tests.simulation.checker import check
from tests.simulation.world import HOUR, MINUTE

START = datetime(2026, 1, 5, tzinfo=UTC)

_SHIPPED = tomllib.loads(files("gridwarden.daemon").joinpath("config.toml").read_text())
_CALM_AT_THE_END = 3 * HOUR
_LOST, _REPEATED = 0.15, 0.15
_USUAL_REQUEST_EVERY = 12 * HOUR


async def simulate(world, database, folder):
    """The checker's report."""
    (folder / "data").write_text("some data")
    async with MemoryDav() as server, AsyncExitStack() as daemon:
        run = _Run(world, database, folder, server, daemon)
        await run.live()
        async with database.connection() as connection:
            history = await connection.fetch("SELECT * FROM element_history ORDER BY id")
            requests = await connection.fetch("SELECT name, owner, status, error FROM requests")
    return check(world, START, history, requests, run.space_known)


class _Run:
    def __init__(self, world, database, folder, server, daemon):
        self.space_known = {name: [] for name in world.storages}
        """When a report that the storage has space reached the daemon."""
        self._world, self._random = world, world.random
        self._database, self._folder, self._server, self._daemon = database, folder, server, daemon
        self._now, self._requests, self._reports = 0, 0, []
        server.folders |= {f"/{name}" for name in world.storages}
        server.refuse = lambda request: world.refusal(request, self._seconds())

    async def live(self):
        await self._restart()
        for time, happen in sorted(self._agenda(), key=lambda entry: entry[0]):
            await self._simulator.wait(timedelta(seconds=time - self._now))
            self._now = time
            await happen()
            self._server.methods.clear()

    def _seconds(self):
        return (self._simulator.clock.time - START).total_seconds()

    def _agenda(self):
        world, names = self._world, list(self._world.storages)
        for time in range(0, world.seconds + _CALM_AT_THE_END + 1, HOUR):
            yield time, partial(self._report_space, names)
        for time in range(0, world.seconds, _USUAL_REQUEST_EVERY):
            yield time + 20 * MINUTE, partial(self._submit, self._random.choice(names))
        for incident in world.incidents:
            yield from self._steps_of(incident)

    def _steps_of(self, incident):
        kind, names, start, end = incident.kind, incident.storages, incident.start, incident.end
        if kind == "full":
            yield from ((time, partial(self._report_space, names)) for time in (start, end))
        elif kind == "downtime":
            yield max(start - 3 * HOUR, 0), partial(self._announce, incident)
        elif kind == "mistake":
            name = f"mistake-{start}"
            yield start, partial(self._submit, names[0], "ada", name)
            yield end, partial(self._cancel, name)
        elif kind in ("typo", "reload", "restart"):
            change = self._random.choice([self._reload, self._restart])
            change = {"reload": self._reload, "restart": self._restart}.get(kind, change)
            if kind == "typo":
                # A storage that holds nothing is retired, and requests for it are then refused.
                yield start, partial(self._report_space, names, surely=True)
                yield end, change
            yield start, change
        # An incident that meets no request tests little.
        for name in names[:3]:
            yield start, partial(self._submit, name)

    def _config(self):
        storages = {
            name: {"url": f"{self._server.address}/{name}", "site": each.site}
            | ({"credentials": ["production"]} if each.needs_group else {})
            for name, each in self._world.storages.items()
            if not self._world.running(name, self._now, "typo")
        }
        settings = _SHIPPED | {
            "storage": storages,
            "credentials": {"production": {"groups": ["production"], "token": "made-up"}},
            "requests": _SHIPPED["requests"] | {"upload_roots": ["."]},
        }
        return Config.model_validate(settings, context={"folder": self._folder})

    async def _restart(self):
        await self._daemon.aclose()
        now = START + timedelta(seconds=self._now)
        daemon = open_simulator(self._database, self._config(), now, None)
        self._simulator = await self._daemon.enter_async_context(daemon)

    async def _reload(self):
        async with self._simulator.spine.transaction() as transaction:
            cause = transaction.record_command(Operator("anna"), "reloaded the configuration")
        config = self._config()
        for job in self._simulator.jobs:
            await job.reconfigure(config, cause)

    async def _report_space(self, names, *, surely=False):
        """Some reports are lost, and some old ones arrive again."""
        rng, reports = self._random, []
        for name in names:
            if rng.random() < _LOST and not surely:
                continue
            is_full = self._world.running(name, self._now, "full")
            space = {"Total": 900, "Free": rng.choice([0.01, -0.4]) if is_full else 300}
            time = self._simulator.clock.time.isoformat()
            element = {"element": "Resource", "elementType": "StorageElement", "name": name}
            reports.append(element | {"time": time, "measurements": {"FreeDiskSpace": space}})
            self.space_known[name] += [] if is_full else [self._now]
        again = [report for report in self._reports if rng.random() < _REPEATED]
        self._reports = reports
        await self._simulator.send("element-changed", reports + again)

    async def _announce(self, incident):
        start, end = (START + timedelta(seconds=time) for time in (incident.start, incident.end))
        downtime = {
            "name": list(incident.storages),
            "start": start,
            "until": end,
            "reason": "works",
        }
        with suppress(InputError):  # The storage was lost with its section, as the checker finds.
            await self._simulator.jobs.status.steps["add-downtime"](downtime)

    async def _submit(self, target, owner="bob", name=None):
        """An upload, which is sometimes moved on to another storage, and sometimes sent twice."""
        rng, self._requests = self._random, self._requests + 1
        count = 10 if name else rng.choice([1, 1, 2, 10])
        lfns = [{"LFN": f"/vo/{owner}/{self._requests}/{number}"} for number in range(count)]
        uploads = [lfn | {"PFN": str(self._folder / "data")} for lfn in lfns]
        operations = [{"Type": "PutAndRegister", "TargetSE": target, "Files": uploads}]
        if not name and rng.random() < 0.4:
            other = rng.choice([each for each in self._world.storages if each != target])
            operations += [
                {"Type": "ReplicateAndRegister", "TargetSE": other, "Files": lfns},
                {"Type": "RemoveReplica", "TargetSE": target, "Files": lfns},
            ]
        name = name or f"sound-{self._requests}"
        request = {"RequestName": name, "Owner": owner, "OwnerGroup": "production"}
        for _ in range(1 + (rng.random() < _REPEATED)):
            await self._simulator.send(
                "request-submitted", request | {"Operations": operations}, name
            )

    async def _cancel(self, name):
        with suppress(InputError):  # It has failed already.
            await self._simulator.jobs.requests.steps["cancel-request"](name)
