"""Looks files up in Rucio, with their replicas in every state."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from gridwarden.handlers.connectors.catalog import FileRecord
from gridwarden.handlers.connectors.rucio.naming import Naming
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.session import (
    RucioError,
    RucioSession,
    RucioUnavailableError,
)

Item = TypeVar("Item")

CHECKSUM_FIELDS = {"ADLER32": "adler32", "MD5": "md5"}
AVAILABLE = "AVAILABLE"
TEMPORARY_UNAVAILABLE = "TEMPORARY_UNAVAILABLE"
BEING_DELETED = "BEING_DELETED"

_FILES_IN_A_CALL = 500
_LISTING = {
    "all_states": True,
    "domain": "all",
    # Otherwise Rucio leaves out the replicas at an RSE that is closed for reading.
    "ignore_availability": True,
    # Otherwise an archive that contains the file would pass for a replica of it.
    "resolve_archives": False,
}


@dataclass(frozen=True)
class RucioFile:
    did: Did
    records: Sequence[FileRecord]
    """One for each checksum that Rucio has, Adler-32 first."""
    states: Mapping[str, str]
    pfns: Mapping[str, Sequence[str]]
    """By RSE, like `states`."""

    @property
    def complete_at(self) -> list[str]:
        complete = (AVAILABLE, TEMPORARY_UNAVAILABLE)
        return [rse for rse, state in self.states.items() if state in complete]

    @property
    def is_removed(self) -> bool:
        """Whether all that is left of the file waits for the reaper."""
        return bool(self.states) and set(self.states.values()) <= {"UNAVAILABLE", BEING_DELETED}


def in_calls(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    for start in range(0, len(items), _FILES_IN_A_CALL):
        yield items[start : start + _FILES_IN_A_CALL]


async def find_files(
    session: RucioSession, naming: Naming, lfns: Collection[str]
) -> dict[str, RucioFile]:
    files = {}
    for batch in in_calls(list(lfns)):
        candidates = [did for lfn in batch for did in naming.candidates(lfn)]
        rows = await _metadata(session, candidates)
        # Of two files with one LFN, the later entry here is the one in the likelier scope.
        dids = {did.name: did for did in reversed(candidates) if did in rows}
        replicas = await _replicas(session, dids.values())
        for lfn, did in dids.items():
            states, pfns = replicas[did].get("states", {}), replicas[did]["rses"]
            files[lfn] = RucioFile(did, _records(rows[did]), states, pfns)
    return files


async def _metadata(session: RucioSession, dids: Sequence[Did]) -> dict[Did, dict[str, Any]]:
    try:
        rows = await session.many("/dids/bulkmeta", {"dids": [did._asdict() for did in dids]})
    except RucioError as error:
        if error.kind not in ("DataIdentifierNotFound", "InvalidObject"):
            raise
        if error.kind == "DataIdentifierNotFound" or len(dids) == 1:
            return {}
        # A DID that Rucio's schema forbids fails the whole call, and cannot be registered.
        middle = len(dids) // 2
        return await _metadata(session, dids[:middle]) | await _metadata(session, dids[middle:])
    return {Did(row["scope"], row["name"]): row for row in rows if row["did_type"] == "FILE"}


async def _replicas(session: RucioSession, dids: Collection[Did]) -> dict[Did, dict[str, Any]]:
    if not dids:
        return {}
    rows = await session.many("/replicas/list", _LISTING | {"dids": [d._asdict() for d in dids]})
    listed = {Did(row["scope"], row["name"]): row for row in rows}
    if not listed.keys() >= set(dids):
        raise RucioUnavailableError("Rucio's list of replicas is cut off")
    return listed


def _records(row: Mapping[str, Any]) -> list[FileRecord]:
    guid = str(UUID(row["guid"])).upper() if row["guid"] else None
    return [
        FileRecord(row["name"], row["bytes"], kind, row[field].lower().zfill(8), guid)
        for kind, field in CHECKSUM_FIELDS.items()
        if row[field]
    ] or [FileRecord(row["name"], row["bytes"], guid=guid)]
