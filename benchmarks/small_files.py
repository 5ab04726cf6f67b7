"""Replication and removal of many small files, each beside rclone on the same files."""

import asyncio
import os
import random
import resource
import shutil
import subprocess
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from benchmarks.figures import Figure, Report, verify
from benchmarks.rig import Rig, fresh_rig, until
from benchmarks.rounds import median_and_range
from gridwarden.schema.queues import Queue
from tests.services.install import install_packages

_FILE_BYTES = 4096
_TIMES_RCLONES_CPU = {"replication": 10, "removal": None}


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float


def _create(folder: Path, lfn_folder: str, count: int) -> list[dict[str, object]]:
    folder.mkdir(parents=True)
    files: list[dict[str, object]] = []
    for number in range(count):
        (folder / str(number)).write_bytes(data := random.randbytes(_FILE_BYTES))
        lfn = f"{lfn_folder}/{number}"
        sums = {"ChecksumType": "ADLER32", "Checksum": f"{zlib.adler32(data):08x}"}
        files.append({"LFN": lfn, "PFN": lfn, "Size": len(data), "GUID": str(uuid4()), **sums})
    return files


def _contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def _request(rig: Rig, kind: str, target: str, files: list[dict[str, object]]) -> Cost:
    """The CPU is that of the daemon and PostgreSQL."""
    name, operation = uuid4().hex, {"Type": kind, "TargetSE": target, "Files": files}
    ended = "SELECT status FROM requests WHERE name = $1 AND stage = 'finished'"
    before, began = rig.cpu_seconds(), time.monotonic()
    await rig.publish(Queue.REQUEST_SUBMITTED, {"RequestName": name, "Operations": [operation]})
    await until(lambda: rig.database.fetchval(ended, name), 0.05)
    seconds, after = time.monotonic() - began, rig.cpu_seconds()
    verify(kind, await rig.database.fetchval(ended, name), "Done")
    return Cost(seconds, sum(after[part] - before[part] for part in ("daemon", "PostgreSQL")))


async def _rclone(*arguments: object) -> Cost:
    def cpu_seconds() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    command = ["rclone", "--config", os.devnull, *map(str, arguments)]
    before, began = cpu_seconds(), time.monotonic()
    await asyncio.to_thread(subprocess.run, command, check=True)
    return Cost(time.monotonic() - began, cpu_seconds() - before)


async def _round(rig: Rig, name: str, count: int) -> dict[str, tuple[Cost, Cost]]:
    """For each kind of work, our cost and rclone's."""
    source, target, peer = (rig.folder / each / name for each in ("source", "target", "peer"))
    files = _create(source, f"/{name}", count)
    await _request(rig, "RegisterFile", "SOURCE", files)
    replication = await _request(rig, "ReplicateAndRegister", "TARGET", files)
    verify("the copies are right", _contents(target) == _contents(source), True)
    copy = await _rclone("copy", "--checksum", source, peer)
    removal = await _request(rig, "RemoveReplica", "TARGET", files)
    verify("files left at the target", list(_contents(target)), [])
    # With the copies in place, a move compares each pair and deletes one, like RemoveReplica.
    move = await _rclone("move", "--checksum", peer, source)
    return {"replication": (replication, copy), "removal": (removal, move)}


async def compare_with_rclone(count: int, rounds: int) -> Report:
    if not shutil.which("rclone"):
        install_packages("rclone")
    async with fresh_rig() as rig:
        folders = {name: rig.folder / name.lower() for name in ("SOURCE", "TARGET")}
        for folder in folders.values():
            folder.mkdir()
        await rig.start_daemon({"storage": {n: {"url": str(f)} for n, f in folders.items()}})
        results = [await _round(rig, f"round-{number}", count) for number in range(rounds)]
    figures = []
    for work, target in _TIMES_RCLONES_CPU.items():
        pairs = [result[work] for result in results]
        for who, costs in zip((work, "  rclone"), zip(*pairs, strict=True), strict=True):
            files = count * rounds
            figures += [
                Figure(who, files / sum(cost.seconds for cost in costs), "files/s"),
                Figure(f"{who}, CPU a file", 1e6 * sum(c.cpu_seconds for c in costs) / files, "µs"),
            ]
        ratios = [ours.cpu_seconds / theirs.cpu_seconds for ours, theirs in pairs]
        blank = Figure(f"{work}, CPU against rclone's", None, "times", at_most=target)
        figures += median_and_range(blank, ratios)
    return Report(figures)
