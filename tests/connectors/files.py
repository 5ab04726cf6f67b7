import random
import zlib

from gridwarden.handlers.connectors.storage import Checksum

LFN = "/vo/run1/a.root"
GOOD = random.Random(1).randbytes(2 * 2**20 + 17)
BAD = GOOD[:-1] + bytes([GOOD[-1] ^ 1])


def adler(data):
    return Checksum("ADLER32", f"{zlib.adler32(data):08x}")


def content(data):
    async def chunks():
        for start in range(0, len(data), 2**20):
            yield data[start : start + 2**20]

    return chunks


async def put(storage, lfn, data):
    await storage.write(lfn, content(data), len(data))


async def get(storage, lfn):
    return b"".join([chunk async for chunk in storage.read(lfn)])


def files_in(folder):
    """Every file, and every temporary folder, below `folder`."""
    found = (path for path in folder.rglob("*") if path.is_file() or path.name.startswith("."))
    return sorted(f"/{path.relative_to(folder)}" for path in found)
