"""One large file crosses between two protocols through the daemon, whose memory is watched."""

import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

from benchmarks.figures import Figure, Report, WorkNotDoneError, verify
from benchmarks.rig import MIB, peak_memory, process_of
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.handlers.connectors.storage import Fingerprint, Storages
from gridwarden.handlers.connectors.storage.base import Chunks
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Digest
from gridwarden.schema.config import Config
from tests.services.authority import Authority
from tests.services.storages import webdav_server, xrootd_server

LFN = "/vo/large.root"


async def create(config: Config, mib: int) -> Fingerprint:
    block, digest = random.randbytes(MIB - 8), Digest(ADLER32)

    async def content() -> Chunks:
        for number in range(mib):
            digest.update(chunk := number.to_bytes(8) + block)
            yield chunk

    storages = Storages(config)
    await storages.open("SOURCE").write(LFN, content, mib * MIB)
    await storages.close()
    return digest.fingerprint()


async def read_back(config: Config) -> Fingerprint:
    storages = Storages(config)
    found = await storages.open("TARGET").measure(LFN)
    await storages.close()
    return found


def replicate(daemon: PrivateDaemon, file: Fingerprint, pfn: str) -> int:
    """Returns by how many bytes the daemon's resident memory peaked above its start."""
    before = process_of(daemon).memory_info().rss
    described = {"LFN": LFN, "PFN": pfn, "Size": file.size, "GUID": str(uuid4())}
    described |= {"ChecksumType": file.checksum.algorithm, "Checksum": file.checksum.value}
    operations = [
        {"Type": "RegisterFile", "TargetSE": "SOURCE", "Files": [described]},
        {"Type": "ReplicateAndRegister", "TargetSE": "TARGET", "Files": [{"LFN": LFN}]},
    ]
    daemon.send("request-submitted", {"RequestName": "large", "Operations": operations})
    while (request := daemon.items("requests", name="large")[0])["Status"] != "Done":
        if errors := [
            each["Files"][0]["Error"]
            for each in request["Operations"]
            if each["Files"][0].get("Error")
        ]:
            raise WorkNotDoneError(f"the copy failed: {errors[0]}")
        time.sleep(0.25)
    return peak_memory(process_of(daemon)) - before


async def copy_large_file(mib: int) -> Report:
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="gridwarden-")))
        (source := folder / "source").mkdir()
        (target := folder / "target").mkdir()
        storage = {
            "SOURCE": running.enter_context(webdav_server(source)),
            "TARGET": running.enter_context(xrootd_server(target, Authority(target))),
        }
        config = Config.model_validate({"storage": storage})
        file = await create(config, mib)
        daemon = running.enter_context(PrivateDaemon(folder / "daemon", {"storage": storage}))
        began = time.monotonic()
        growth = replicate(daemon, file, storage["SOURCE"]["url"] + LFN) / MIB
        seconds = time.monotonic() - began
        verify("the copy", await read_back(config), file)
    return Report(
        [
            Figure("copied and checked", mib / seconds, "MiB/s"),
            Figure("growth of the daemon's memory", growth, "MiB", at_most=100),
        ]
    )
