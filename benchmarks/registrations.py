"""Requests that each register ten files in the built-in catalog."""

import hashlib
from typing import Any
from uuid import UUID

from benchmarks.burst import Burst, burst
from benchmarks.figures import verify
from benchmarks.rig import Rig
from gridwarden.schema.queues import Queue

FILES = 10
_MOST_SENT = 2000
SETTINGS = {
    "storage": {"DISK": {"url": "file:///var/tmp"}},
    "requests": {"handlers": {"RegisterReplica": {"external": True}}},
}


def registration(number: int, files: int = FILES, kind: str = "RegisterFile") -> dict[str, Any]:
    described = [
        {
            "LFN": lfn,
            "PFN": f"root://disk.example.org/{lfn}",
            "Size": 1000,
            "ChecksumType": "ADLER32",
            "Checksum": "0a1b2c3d",
            "GUID": str(UUID(bytes=hashlib.blake2b(lfn.encode(), digest_size=16).digest())),
        }
        for lfn in (f"/vo/run{number:07}/file{file}.root" for file in range(files))
    ]
    return {
        "RequestName": f"register-{number}",
        "Owner": "alice",
        "OwnerGroup": "vo_user",
        "Operations": [{"Type": kind, "TargetSE": "DISK", "Files": described}],
    }


def _waiting(number: int) -> dict[str, Any]:
    """Half wait for their time, and half are ready for an executor that never comes."""
    if number % 2:
        return registration(number, 1) | {"NotBefore": "2100-01-01 00:00:00"}
    return registration(number, 1, "RegisterReplica")


class Registrations:
    def __init__(self, rig: Rig, waiting: int = 0) -> None:
        self._rig = rig
        self._waiting = waiting
        self._submitted = 0

    async def prepare(self) -> None:
        sent = range(min(self._waiting, _MOST_SENT))
        await self._rig.fill(Queue.REQUEST_SUBMITTED, map(_waiting, sent))
        changes = "'id', nextval('requests_id_seq'), 'name', 'register-' || number"
        await self._rig.multiply("requests", "true", self._waiting, changes)

    async def burst(self, count: int) -> Burst:
        rig, first = self._rig, self._waiting + self._submitted
        self._submitted += count
        requests = map(registration, range(first, first + count))
        result = await burst(rig, Queue.REQUEST_SUBMITTED, requests, count, self.are_finished)
        result.verify_events(count)
        verify("requests Done", await rig.count("requests WHERE status = 'Done'"), self._submitted)
        verify(
            "requests waiting", await rig.count("requests WHERE status <> 'Done'"), self._waiting
        )
        registered = await rig.count("catalog_files WHERE replicas ? 'DISK'")
        verify("files in the catalog", registered, self._submitted * FILES)
        return result

    async def are_finished(self) -> bool:
        return not await self._rig.database.fetchval(
            """SELECT coalesce(
                (SELECT min(due) FROM (
                    SELECT due FROM requests WHERE stage = 'ready' AND type = 'RegisterFile'
                    ORDER BY lane, due LIMIT 1) AS first),
                (SELECT min(leased_until) FROM requests WHERE stage = 'leased'))"""
        )
