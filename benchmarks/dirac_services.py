"""What DIRAC's jobs ask most often, answered by gridwarden and by DIRAC's own services.

Each side is charged with the CPU of its server and of its database, less what those two use in the
same time without any call.
"""

import asyncio
import itertools
import json
import ssl
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import aiohttp
import psutil

from benchmarks.figures import Figure, Report, verify
from benchmarks.rig import process_of
from benchmarks.rounds import median_and_range
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.schema.statuses import Access
from tests.dirac.switched import base_url, server_settings
from tests.services.dirac_lab.lab import DiracLab

ROWS = 2000
_TARGET = 0.2
_WARM_UP = 10
_IDLE_SECONDS = 15
_COLUMNS = ["Name", "ElementType", "StatusType", "Status", "VO"]
_STORAGES = [f"SITE{number:03}-DISK" for number in range(ROWS // len(Access))]
_numbers = itertools.count()


@dataclass(frozen=True)
class Call:
    title: str
    path: str
    method: str
    arguments: Callable[[], list[Any]]
    is_right: Callable[[Any], bool]


@dataclass(frozen=True)
class Server:
    url: str
    processes: Callable[[], Sequence[psutil.Process]]
    idle: float = 0

    def cpu_seconds(self) -> float:
        used = 0.0
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                used += sum(process.cpu_times()[:4])
        return used

    async def idle_share(self) -> float:
        """The share of a core that it takes while nobody calls."""
        before, began = self.cpu_seconds(), time.monotonic()
        await asyncio.sleep(_IDLE_SECONDS)
        return (self.cpu_seconds() - before) / (time.monotonic() - began)


def _failover_request() -> list[str]:
    """What a job leaves after an upload to a failover storage. It is not due yet."""
    number = next(_numbers)
    file = {"LFN": f"/lab/{number}/output.root", "Size": 6, "Status": "Waiting"}
    checked = file | {"Checksum": "084b021f", "ChecksumType": "ADLER32"}
    replicate = {"Type": "ReplicateAndRegister", "TargetSE": "LAB-DISK", "Files": [checked]}
    remove = {"Type": "RemoveReplica", "TargetSE": "LAB-FAILOVER", "Files": [file]}
    request = {"RequestName": f"job-{number}", "JobID": number + 1, "Owner": "alice"}
    request |= {"OwnerGroup": "lab_user", "NotBefore": "2100-01-01 00:00:00"}
    return [json.dumps(request | {"Operations": [replicate, remove]})]


_CALLS = (
    Call(
        f"{ROWS:,} status rows",
        "/ResourceStatus/TornadoResourceStatus",
        "select",
        lambda: ["ResourceStatus", {"VO": "all", "Meta": {"columns": _COLUMNS}}],
        lambda rows: len(rows) == ROWS and {row[3] for row in rows} == {"Active"},
    ),
    Call(
        "putRequest",
        "/RequestManagement/TornadoReqManager",
        "putRequest",
        _failover_request,
        lambda request_id: isinstance(request_id, int),
    ),
)


async def compare_services(calls: int, rounds: int) -> Report:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridwarden-")))
        (folder / "dirac").mkdir()
        lab = stack.enter_context(DiracLab(folder / "dirac", record=False))
        theirs, ours = _fill_dirac(lab), await _start_gridwarden(stack, folder, lab)
        tls = ssl.create_default_context(cafile=lab.pki.ca)
        tls.load_cert_chain(lab.proxy("alice"))
        await asyncio.sleep(_IDLE_SECONDS)  # Until the work of starting is over.
        our_idle, their_idle = await asyncio.gather(ours.idle_share(), theirs.idle_share())
        sides = replace(ours, idle=our_idle), replace(theirs, idle=their_idle)
        figures = [
            Figure("without calls: gridwarden", 100 * our_idle, "% of a core"),
            Figure("without calls: DIRAC's services", 100 * their_idle, "% of a core"),
        ]
        for call, reconnect in itertools.product(_CALLS, (True, False)):
            costs = [
                [await _cost(server, call, calls, tls, reconnect) for server in sides]
                for _ in range(rounds)
            ]
            figures += _figures(f"{call.title}, {'new' if reconnect else 'kept'} connection", costs)
        return Report(figures)


def _figures(title: str, costs: list[list[float]]) -> list[Figure]:
    ours, theirs = (statistics.mean(side) * 1000 for side in zip(*costs, strict=True))
    share = Figure("  share of DIRAC's CPU", None, at_most=_TARGET)
    return [
        Figure(f"{title}: gridwarden", ours, "ms"),
        Figure(f"{title}: DIRAC", theirs, "ms"),
        *median_and_range(share, [our / their for our, their in costs]),
    ]


def _fill_dirac(lab: DiracLab) -> Server:
    rows = ", ".join(
        f"('{name}', '{access}', 'Active', 'StorageElement', now())"
        for name, access in itertools.product(_STORAGES, Access)
    )
    lab.sql(
        f"""USE ResourceStatusDB; DELETE FROM ResourceStatus; INSERT INTO ResourceStatus
        (Name, StatusType, Status, ElementType, DateEffective) VALUES {rows}"""
    )
    processes = [psutil.Process(lab.servers[name].pid) for name in ("https", "mariadb")]
    base = lab.https["RequestManagement/ReqManager"].rsplit("/", 2)[0]
    return Server(base, lambda: processes)


async def _start_gridwarden(stack: AsyncExitStack, folder: Path, lab: DiracLab) -> Server:
    postgres = await stack.enter_async_context(EmbeddedPostgres(folder / "postgres"))
    settings = {"database": {"url": postgres.url()}, "dirac": server_settings(lab)}
    daemon = stack.enter_context(PrivateDaemon(folder / "daemon", settings))
    storage = {"element": "Resource", "elementType": "StorageElement"}
    daemon.send("element-changed", [storage | {"name": name} for name in _STORAGES])

    def processes() -> list[psutil.Process]:
        children = psutil.Process().children(recursive=True)
        return [process_of(daemon), *(each for each in children if each.name() == "postgres")]

    return Server(base_url(settings["dirac"]), processes)


async def _cost(
    server: Server, call: Call, calls: int, tls: ssl.SSLContext, reconnect: bool
) -> float:
    """CPU seconds a call. The calls come one after the other, so none shares work with another."""
    connector = aiohttp.TCPConnector(ssl=tls, force_close=reconnect)
    async with aiohttp.ClientSession(server.url, connector=connector) as session:

        async def make(count: int) -> None:
            for _ in range(count):
                form = {"method": call.method, "args": json.dumps(call.arguments())}
                async with session.post(call.path, data=form | {"clientVO": "lab"}) as response:
                    answer = json.loads(await response.read())
                verify(f"{answer!s:.200}", answer["OK"] and call.is_right(answer["Value"]), True)

        await make(_WARM_UP)
        before, began = server.cpu_seconds(), time.monotonic()
        await make(calls)
        await asyncio.sleep(0.1)
        used = server.cpu_seconds() - before
        return (used - server.idle * (time.monotonic() - began)) / calls
