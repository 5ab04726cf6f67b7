"""Rucio as a file catalog. A storage's name is that of its RSE."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gridwarden.handlers.connectors.catalog import Address, Entry, ManagingCatalog, Registration
from gridwarden.handlers.connectors.rucio.file_rules import FileRules
from gridwarden.handlers.connectors.rucio.files import (
    AVAILABLE,
    BEING_DELETED,
    TEMPORARY_UNAVAILABLE,
    RucioFile,
    find_files,
)
from gridwarden.handlers.connectors.rucio.folders import detach_from_folder
from gridwarden.handlers.connectors.rucio.naming import Naming
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.registration import Registrar
from gridwarden.handlers.connectors.rucio.rses import Rse, lay_out, read_rse
from gridwarden.handlers.connectors.rucio.session import (
    RucioSession,
    RucioUnavailableError,
    ignoring,
    segment,
)
from gridwarden.schema.config.rucio import RucioSettings
from gridwarden.schema.statuses import Access

_CLOSING_STATES = (BEING_DELETED, TEMPORARY_UNAVAILABLE)
_GONE = ("DataIdentifierNotFound", "ReplicaNotFound")


class RucioCatalog(ManagingCatalog):
    def __init__(self, settings: RucioSettings, *, dirac: bool = False) -> None:
        """With `dirac`, new files follow DIRAC's convention unless the settings name another."""
        self._session = RucioSession(settings)
        self._naming = Naming(settings, dirac=dirac)
        self._rules = FileRules(self._session)

    async def close(self) -> None:
        await self._session.close()

    async def is_administrator(self) -> bool:
        account = self._session.settings.account
        listing = await self._session.call("GET", f"/accounts/{segment(account)}/attr/")
        return account == "root" or any(each["key"] == "admin" for each in json.loads(listing))

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        files = [file for file in (await self._find(lfns)).values() if not file.is_removed]
        names = {name for file in files for name in file.complete_at}
        rses = {name: await read_rse(self._session, name) for name in names}
        return {file.did.name: _entry(file, rses) for file in files}

    async def addresses(self, lfns: Collection[str], storage: str) -> Mapping[str, Address]:
        files, rse = await self._find(lfns), await read_rse(self._session, storage)
        listed = {lfn: found for lfn, file in files.items() if (found := _address(file, rse))}
        dids = [files[lfn].did if lfn in files else self._naming.did(lfn) for lfn in lfns]
        unlisted = [did for did in dids if did.name not in listed]
        return listed | await lay_out(self._session, rse, unlisted)

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        return await Registrar(self._session, self._naming, self._rules).register(registrations)

    async def keep(self, lfn: str, storage: str) -> None:
        file = await self._find_one(lfn)
        if file is None or file.states.get(storage) != AVAILABLE:
            raise RucioUnavailableError(f"Rucio no longer has {lfn} available at {storage}")
        await self._rules.keep(file.did, storage)

    async def check_removal(self, lfn: str, storage: str, *, whole_file: bool) -> None:
        file = await self._find_one(lfn)
        if file and file.states.get(storage) == AVAILABLE:
            rules = await self._rules.in_the_way(file, None if whole_file else storage, whole_file)
            # These two change nothing. They fail if the account lacks a right that is needed.
            await self._rules.try_right_to_end(file.did, rules)
            await self._set_state(file.did, storage, "A")

    async def unregister(self, lfn: str, storage: str) -> None:
        await self.give_up(lfn, storage, whole_file=False)

    async def give_up(self, lfn: str, storage: str, *, whole_file: bool) -> None:
        """Rucio's own policy lets nobody delete a replica's entry: that is left to its reaper."""
        file = await self._find_one(lfn)
        if file is None or storage not in file.complete_at:
            return
        with ignoring(*_GONE):
            if rules := await self._rules.in_the_way(file, storage, whole_file):
                # In this order, because Rucio would transfer the file again for a live rule.
                await self._rules.end(file.did, rules)
            else:
                with ignoring("AccessDenied"):
                    body = {"rse": storage, "files": [file.did._asdict()]}
                    await self._session.call("DELETE", "/replicas/", body)
                    return
                with ignoring("AccessDenied"):
                    body = {"replicas": [file.did._asdict() | {"rse": storage}]}
                    await self._session.call("POST", "/replicas/tombstone", body)
            await self._set_state(file.did, storage, "U")

    async def forget(self, lfn: str) -> None:
        """End what still wants the file. Rucio drops it when its last replica has been reaped."""
        file = await self._find_one(lfn)
        if file and not file.complete_at:
            with ignoring(*_GONE):
                await self._rules.end(file.did, await self._rules.holding(file.did))
                await detach_from_folder(self._session, self._naming, file.did)

    async def _find(self, lfns: Collection[str]) -> dict[str, RucioFile]:
        return await find_files(self._session, self._naming, lfns)

    async def _find_one(self, lfn: str) -> RucioFile | None:
        return (await self._find([lfn])).get(lfn)

    async def _set_state(self, did: Did, storage: str, state: str) -> None:
        body = {"rse": storage, "files": [did._asdict() | {"state": state}]}
        await self._session.call("PUT", "/replicas/", body)


def _entry(file: RucioFile, rses: Mapping[str, Rse]) -> Entry:
    addresses = {name: found for name in file.complete_at if (found := _address(file, rses[name]))}
    return Entry(file.records[0], dict.fromkeys(file.complete_at), addresses)


def _address(file: RucioFile, rse: Rse) -> Address | None:
    address = rse.address(file.pfns.get(rse.name, ()))
    if address and file.states[rse.name] in _CLOSING_STATES:
        return replace(address, closed=frozenset(Access))
    return address
