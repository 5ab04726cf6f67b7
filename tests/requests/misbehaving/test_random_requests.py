"""Random requests on a grid that misbehaves. GRIDWARDEN_TEST_SEEDS=100 runs a longer search."""

import os
import random
import re
from contextlib import AsyncExitStack
from datetime import timedelta
from itertools import count

import pytest

from tests.requests.grid import OPERATOR, operation, request
from tests.requests.misbehaving.checker import Checker, content, promise_of
from tests.requests.misbehaving.world import World

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("GRIDWARDEN_TEST_SEEDS", 2)))
STEPS = 30
FILES = 6
KINDS = {
    "ReplicateAndRegister": 4,
    "MoveReplica": 6,
    "RemoveReplica": 5,
    "PhysicalRemoval": 1,
    "RemoveFile": 0.5,
    "to tape": 1,
}
PATIENT = {"first_retry": "20s", "longest_retry": "10m"}


class Run:
    def __init__(self, grid, world, query):
        self.grid, self.world, self.choice, self._query = grid, world, world.choice, query
        self.checker = Checker(world.doors)
        world.on_deletion = self.checker.check_last_copies
        self.catalog = {}
        self.open = {}
        """By request: its files and operations, and the promise of each file that it has alone."""
        self.files = []
        self.done = 0
        self._numbers = count()

    async def step(self):
        if len(self.files) < FILES:
            await self._upload()
        for _ in range(self.choice.randint(1, 3)):
            await self._request()
        if self.open and self.choice.random() < 0.3:
            await self._cancel(self.choice.choice(list(self.open)))
        await self.pass_time(timedelta(seconds=self.choice.choice([10, 30, 60, 600, 3000])))
        if self.choice.random() < 0.3:
            self._lose_a_copy()

    async def pass_time(self, duration):
        await self.grid.simulator.settle()
        await self._look()
        self.world.advance(duration)
        self.grid.simulator.clock.time += duration
        await self.grid.simulator.settle()
        await self._look()

    async def _upload(self):
        lfn = f"/vo/{next(self._numbers)}"
        (path := self.grid.uploads / lfn[4:]).write_bytes(content(lfn))
        target = self.choice.choice([name for name in self.world.doors if name != "TAPE"])
        self.files.append(lfn)
        upload = operation("PutAndRegister", {"LFN": lfn, "PFN": str(path)}, target=target)
        await self._submit([lfn], [upload])

    async def _request(self):
        busy = {lfn for lfns, *_ in self.open.values() for lfn in lfns}
        stored = [lfn for lfn in self.files if self.catalog.get(lfn)]
        idle = [lfn for lfn in stored if lfn not in busy or self.choice.random() < 0.15]
        if not idle:
            return
        lfns = self.choice.sample(idle, min(len(idle), self.choice.choice([1, 1, 1, 3])))
        [kind] = self.choice.choices(list(KINDS), list(KINDS.values()))
        here = self.choice.choice(sorted(self.catalog[lfns[0]]))
        there = self.choice.choice([name for name in self.world.doors if name != here])
        if kind == "to tape":
            kinds = ("ReplicateAndRegister", "CheckMigration")
            steps = [operation(each, *lfns, target="TAPE") for each in kinds]
        elif kind == "RemoveFile":
            steps = [operation(kind, *lfns)]
            self.files = [lfn for lfn in self.files if lfn not in lfns]
            self.checker.protected -= set(lfns)
        elif kind == "MoveReplica":
            steps = [operation(kind, *lfns, source=here, target=there)]
        else:
            steps = [operation(kind, *lfns, target=here if "Remov" in kind else there)]
        await self._submit(lfns, steps)

    async def _submit(self, lfns, steps):
        name = "; ".join(f"{s['Type']} {s['SourceSE'] or ''}>{s['TargetSE'] or ''}" for s in steps)
        promises = {lfn: promise_of(name, steps, self.catalog.get(lfn, ())) for lfn in lfns}
        for lfn in lfns:
            if any(lfn in others for others, *_ in self.open.values()):
                del promises[lfn]
            self._withdraw_promises(lfn)
        [number] = await self.grid.enqueue(request(*steps, name=name))
        self.open[number] = (lfns, steps, promises)

    async def _cancel(self, number):
        if self.open[number][1][0]["Type"] != "PutAndRegister":
            await self.grid.job.commands.cancel(number, OPERATOR)

    def _withdraw_promises(self, lfn):
        for promises in (self.checker.promises, *(each[2] for each in self.open.values())):
            promises.pop(lfn, None)

    def _lose_a_copy(self):
        """A disk fails, but never under the last copy: nobody could be blamed for that loss."""
        lfn, doors = self.choice.choice(self.files or ["/none"]), self.world.doors
        victim = self.choice.choice(list(doors))
        held = doors[victim].files.get(lfn)
        safe = any(
            self.checker.is_readable(name, lfn, lfn) and not self.world.is_doomed(doors[name], lfn)
            for name in self.catalog.get(lfn, ())
            if name != victim
        )
        if held and safe and not held.on_tape:
            held.locality = "LOST"
            self._withdraw_promises(lfn)

    async def _look(self):
        rows = await self._query("SELECT lfn, replicas FROM catalog_files")
        self.catalog = {row["lfn"]: list(row["replicas"]) for row in rows}
        rows = await self._query("SELECT id, status, error FROM requests WHERE stage = 'finished'")
        for row in (row for row in rows if row["id"] in self.open):
            lfns, steps, promises = self.open.pop(row["id"])
            if row["status"] == "Done":
                self.done += 1
                self.checker.promises |= promises
                if steps[0]["Type"] == "PutAndRegister":
                    self.checker.protected |= set(lfns) & set(self.files)
            elif row["status"] == "Failed" and re.search("HTTP (403|5)", row["error"]):
                self.checker.violations.append(f"a passing fault was final: {row['error']}")
        self.checker.check_last_copies()
        self.checker.check_promises(self.catalog)


@pytest.mark.parametrize("seed", SEEDS)
async def test_done_is_true_and_no_file_loses_its_last_copy(grid, query, monkeypatch, seed):
    world = World(random.Random(seed), grid.folder / "token")
    async with AsyncExitStack() as running:
        for door in world.doors.values():
            await running.enter_async_context(door)
        storage = {n: door.settings | {"credentials": ["vo"]} for n, door in world.doors.items()}
        handlers = {kind: PATIENT for kind in KINDS if kind != "to tape"}
        credentials = {"vo": {"token_file": str(world.token_file)}}
        await grid.start(storage=storage, handlers=handlers, credentials=credentials)
        world.spoil_catalog(monkeypatch)
        run, world.calm = Run(grid, world, query), False
        for _ in range(STEPS):
            await run.step()

        world.calm = True
        for _ in range(6):
            await run.pass_time(timedelta(hours=9))
        run.checker.check_at_rest(run.catalog)
        assert not run.checker.violations, "\n".join(run.checker.violations)
        assert [(await grid.get(number)).error for number in run.open] == []
        assert run.done > STEPS / 3
