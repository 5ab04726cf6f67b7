"""What Rucio knows of a storage: its protocols, its layout, and what it is open for."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import urlencode

from gridwarden.handlers.connectors.catalog import Address
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.session import (
    RucioRefusedError,
    RucioSession,
    RucioUnavailableError,
    segment,
)
from gridwarden.schema.statuses import Access

# Web servers refuse a request line of over 4 KiB.
_QUERY_CHARACTERS = 3000
_AVAILABILITY = {
    Access.READ: "availability_read",
    Access.WRITE: "availability_write",
    Access.REMOVE: "availability_delete",
}
# Rucio escapes nothing in a PFN, so a URL parser would misread a name that holds a '#'.
_PFN = re.compile(r"(?P<scheme>\w+)://(?P<host>[^/]*?)(:\d+)?(.*\?SFN=|(?=/))(?P<path>/[^?&]*)")


class Door(NamedTuple):
    """One of an RSE's protocols."""

    scheme: str
    host: str
    port: int
    prefix: str
    """Without a slash at its end."""


@dataclass(frozen=True)
class Rse:
    name: str
    deterministic: bool
    """Whether a replica's path follows from its DID. Otherwise Rucio stores each path."""
    doors: Sequence[Door]
    """The best for writing comes first."""
    closed: frozenset[Access]

    def path_of(self, pfn: str) -> str | None:
        """The part of a PFN after the prefix. None if it leads through no door of this RSE."""
        if not (parts := _PFN.match(pfn)):
            return None
        path = _single_slashes(parts["path"])
        below = [
            path.removeprefix(door.prefix)
            for door in self.doors
            if (door.scheme, door.host) == (parts["scheme"], parts["host"])
            and path.startswith(f"{door.prefix}/")
        ]
        return min(below, key=len, default=None)

    def pfns_of(self, path: str) -> list[str]:
        if not self.doors:
            raise RucioRefusedError(f"Rucio has no protocol for {self.name}")
        return [f"{d.scheme}://{d.host}:{d.port}{d.prefix}{path}" for d in self.doors]

    def address(self, pfns: Sequence[str]) -> Address | None:
        path = next(filter(None, map(self.path_of, pfns)), None)
        if path is None:
            return None
        return Address(path, list(dict.fromkeys([*pfns, *self.pfns_of(path)])), self.closed)


async def read_rse(session: RucioSession, name: str) -> Rse:
    """Never cached, because a downtime may begin at any moment."""
    row = await session.one(f"/rses/{segment(name)}")
    doors = [
        Door(each["scheme"], each["hostname"], each["port"], _prefix(each))
        for each in sorted(row["protocols"], key=_write_priority)
    ]
    closed = frozenset(access for access, key in _AVAILABILITY.items() if not row[key])
    return Rse(name, row["deterministic"], doors, closed)


async def lay_out(session: RucioSession, rse: Rse, dids: Sequence[Did]) -> dict[str, Address]:
    """By LFN: where Rucio expects files that it does not yet have on this RSE."""
    if not rse.deterministic:
        return {did.name: Address(did.name, rse.pfns_of(did.name), rse.closed) for did in dids}
    pfns: dict[str, str] = {}
    for query in _queries(dids):
        pfns |= await session.one(f"/rses/{segment(rse.name)}/lfns2pfns?{query}")
    addresses = {}
    for did in dids:
        if str(did) not in pfns:
            raise RucioUnavailableError(f"Rucio gave no address for {did} at {rse.name}")
        if not (address := rse.address([pfns[str(did)]])):
            raise RucioRefusedError(f"{pfns[str(did)]} lies below no prefix of {rse.name}")
        addresses[did.name] = address
    return addresses


async def reaps_new_replicas(session: RucioSession, name: str) -> bool:
    """Whether a replica that no rule has ever held gets a tombstone there."""
    attributes = json.loads(await session.call("GET", f"/rses/{segment(name)}/attr/"))
    return bool(attributes.get("tombstone_delay"))


def _queries(dids: Sequence[Did]) -> Iterator[str]:
    query = ""
    for did in dids:
        term = urlencode({"lfn": str(did)})
        if query and len(query) + len(term) > _QUERY_CHARACTERS:
            yield query
            query = ""
        query = f"{query}&{term}" if query else term
    if query:
        yield query


def _write_priority(protocol: Mapping[str, Any]) -> float:
    """1 is the best. Rucio writes 0 or null for a protocol that cannot write."""
    return protocol["domains"]["wan"]["write"] or float("inf")


def _prefix(protocol: Mapping[str, Any]) -> str:
    return _single_slashes(f"/{protocol['prefix']}").rstrip("/")


def _single_slashes(path: str) -> str:
    return re.sub("//+", "/", path)
