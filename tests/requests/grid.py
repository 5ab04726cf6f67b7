import asyncio
import json
import uuid
import zlib
from datetime import timedelta

from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.why import explain
from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.faults import NotFoundError

DATA = b"precious bytes" * 100
OPERATOR = Operator("ada", "testing")


def adler(data):
    return f"{zlib.adler32(data):08x}"


def operation(kind, *files, target=None, source=None, **others):
    files = [{"LFN": file} if isinstance(file, str) else file for file in files]
    return {"Type": kind, "TargetSE": target, "SourceSE": source, "Files": files, **others}


def request(*operations, name="r", **others):
    return {"RequestName": name, "Operations": list(operations), **others}


def described(lfn, data=DATA):
    return {
        "LFN": lfn,
        "PFN": f"somewhere:{lfn}",
        "Size": len(data),
        "ChecksumType": "ADLER32",
        "Checksum": adler(data),
        "GUID": str(uuid.uuid5(uuid.NAMESPACE_URL, lfn)),
    }


class Grid:
    def __init__(self, folder, start_simulator):
        self.folder = folder
        self.uploads = folder / "uploads"
        self._start_simulator = start_simulator
        for name in ("A", "B", "C", "uploads"):
            (folder / name).mkdir()

    def settings(self, handlers=None, requests=None, storage=None, **others):
        storages = {name: {"url": (self.folder / name).as_uri()} for name in "ABC"}
        ours = {"upload_roots": [str(self.uploads)], "handlers": handlers or {}, **(requests or {})}
        return {"storage": storages | (storage or {}), "requests": ours, **others}

    async def start(self, *, rehearse=False, **settings):
        self.simulator = await self._start_simulator(self.settings(**settings), rehearse=rehearse)
        self.job = self.simulator.jobs.requests
        return self

    async def enqueue(self, *requests):
        """Store requests without running them, and return their identifiers."""
        intake = self.simulator.intakes["request-submitted"]
        [answer] = await intake.take([Message(json.dumps(requests).encode())])
        assert not answer.rejected
        return [result["RequestID"] for result in answer.results]

    async def run(self, *operations, **others):
        [request_id] = await self.enqueue(request(*operations, **others))
        await self.simulator.settle()
        return await self.get(request_id)

    async def get(self, request_id):
        return await self.job.commands.get(getattr(request_id, "request_id", request_id))

    async def wait(self, **duration):
        await self.simulator.wait(timedelta(**duration))

    def path(self, storage, lfn):
        return self.folder / storage / lfn.lstrip("/")

    def write(self, storage, lfn, data=DATA):
        self.path(storage, lfn).parent.mkdir(parents=True, exist_ok=True)
        self.path(storage, lfn).write_bytes(data)

    async def place(self, lfn, *storages, data=DATA):
        for storage in storages:
            self.write(storage, lfn, data)
        await self.register(lfn, *storages, data=data)

    async def register(self, lfn, *storages, data=DATA):
        steps = [operation("RegisterFile", described(lfn, data), target=each) for each in storages]
        assert (await self.run(*steps, name="set-up")).status == "Done"

    async def register_all(self, lfns, storage):
        step = operation("RegisterFile", *map(described, lfns), target=storage)
        assert (await self.run(step, name="set-up")).status == "Done"

    async def registered(self, lfn):
        try:
            return sorted((await self.job.queries.replicas(lfn)).replicas)
        except NotFoundError:
            return None

    def contents(self):
        """Every file on every storage, temporary ones included."""
        paths = (path for name in "ABC" for path in (self.folder / name).rglob("*"))
        return {str(p.relative_to(self.folder)): p.read_bytes() for p in paths if p.is_file()}

    async def set_status(self, storage, status, access=None, *, vo=None, settle=True):
        command = {"name": storage, "status": status, "reason": "testing", "forever": True}
        await self.simulator.jobs.status.steps["set-status"](
            command | {"statusType": access, "vO": vo}
        )
        if settle:
            await self.simulator.settle()

    async def why(self, name):
        def outline(causes):
            return {cause.summary: outline(cause.because) for cause in causes}

        async with self.simulator.spine.database.connection() as connection:
            return outline((await explain(connection, name, None)).causes)

    async def begin(self, *operations, **others):
        """Start a request, and return its identifier while it runs."""
        [request_id] = await self.enqueue(request(*operations, **others))
        assert await self.job.executor.turn()
        return request_id


class Gate:
    """Stops the first call of a method, as if its process had frozen just before making it."""

    def __init__(self, monkeypatch, owner, method):
        self.reached, self.opened = asyncio.Event(), asyncio.Event()
        original = getattr(owner, method)

        async def gated(*arguments, **options):
            if not self.reached.is_set():
                self.reached.set()
                await self.opened.wait()
            return await original(*arguments, **options)

        monkeypatch.setattr(owner, method, gated)
