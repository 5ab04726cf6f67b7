"""One large file crosses between two protocols through the daemon, whose memory is watched.

python -m benchmarks.large_file [--source webdav] [--target xrootd] [--mib 2048]
"""

import argparse
import asyncio
import random
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from uuid import uuid4

import psutil

from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.handlers.connectors.storage import Fingerprint, Storages
from gridwarden.handlers.connectors.storage.base import Chunks
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Digest
from gridwarden.schema.config import Config
from tests.services.authority import Authority
from tests.services.storages import s3_server, webdav_server, xrootd_server

MIB = 2**20
TARGET_MIB = 100
LFN = "/vo/large.root"
PROTOCOLS = ("file", "webdav", "xrootd", "s3")


def serve(protocol: str, folder: Path, running: ExitStack) -> dict[str, Any]:
    folder.mkdir()
    match protocol:
        case "webdav":
            return running.enter_context(webdav_server(folder))
        case "xrootd":
            return running.enter_context(xrootd_server(folder, Authority(folder)))
        case "s3":
            return running.enter_context(s3_server(folder))
    return {"url": folder.as_uri()}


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
    assert daemon.process
    before = psutil.Process(daemon.process.pid).memory_info().rss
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
            sys.exit(f"the copy failed: {errors[0]}")
        time.sleep(0.25)
    # The kernel's own high-water mark, which no sampling could miss.
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", choices=PROTOCOLS, default="webdav")
    parser.add_argument("--target", choices=PROTOCOLS, default="xrootd")
    parser.add_argument("--mib", type=int, default=2048)
    options = parser.parse_args()
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="gridwarden-")))
        storage = {
            "SOURCE": serve(options.source, folder / "source", running),
            "TARGET": serve(options.target, folder / "target", running),
        }
        config = Config.model_validate({"storage": storage})
        file = asyncio.run(create(config, options.mib))
        daemon = running.enter_context(PrivateDaemon(folder / "daemon", {"storage": storage}))
        began = time.monotonic()
        growth = replicate(daemon, file, storage["SOURCE"]["url"] + LFN) / MIB
        seconds = time.monotonic() - began
        if (arrived := asyncio.run(read_back(config))) != file:
            sys.exit(f"sent {file}, but {arrived} arrived")
    print(f"{options.mib:,} MiB from {options.source} to {options.target} in {seconds:.1f} s")
    print(f"the daemon's memory grew by {growth:.0f} MiB (target: under {TARGET_MIB})")
    sys.exit(growth >= TARGET_MIB)


if __name__ == "__main__":
    main()
