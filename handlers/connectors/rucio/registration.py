"""Enters files and replicas in Rucio, each replica with a rule that keeps it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridwarden.handlers.connectors.catalog import FileRecord, Registration
from gridwarden.handlers.connectors.rucio.file_rules import FileRules
from gridwarden.handlers.connectors.rucio.files import (
    AVAILABLE,
    BEING_DELETED,
    CHECKSUM_FIELDS,
    RucioFile,
    find_files,
    in_calls,
)
from gridwarden.handlers.connectors.rucio.folders import attach_to_folders
from gridwarden.handlers.connectors.rucio.naming import Naming
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.rses import Rse, lay_out, read_rse
from gridwarden.handlers.connectors.rucio.session import (
    RucioError,
    RucioRefusedError,
    RucioSession,
    RucioUnavailableError,
)


@dataclass(frozen=True)
class _Replica:
    did: Did
    record: FileRecord
    pfn: str | None
    state: str | None
    """None if Rucio has no such replica yet."""


class Registrar:
    def __init__(self, session: RucioSession, naming: Naming, rules: FileRules) -> None:
        self._session = session
        self._naming = naming
        self._rules = rules

    async def register(self, registrations: Sequence[Registration]) -> list[Exception | None]:
        lfns = {each.file.lfn for each in registrations}
        known = await find_files(self._session, self._naming, lfns)
        # Rucio accepts another size or checksum for a known file, and keeps the first.
        records = {lfn: file.records for lfn, file in known.items()}
        objections: dict[Registration, Exception] = {}
        by_rse: defaultdict[str, dict[str, _Replica]] = defaultdict(dict)
        for each in registrations:
            lfn, file = each.file.lfn, known.get(each.file.lfn)
            earlier = records.get(lfn, [each.file])
            if objection := _objection(each, earlier, file):
                objections[each] = objection
                continue
            records[lfn] = earlier
            did = file.did if file else self._naming.did(lfn)
            state = file.states.get(each.storage) if file else None
            by_rse[each.storage][lfn] = _Replica(did, earlier[0], each.pfn, state)
        errors: defaultdict[str, dict[str, Exception]] = defaultdict(dict)
        for rse, replicas in by_rse.items():
            for batch in in_calls(list(replicas.values())):
                errors[rse] |= await self._add_or_halve(rse, batch)
        return [objections.get(r) or errors[r.storage].get(r.file.lfn) for r in registrations]

    async def _add_or_halve(self, rse: str, batch: Sequence[_Replica]) -> dict[str, Exception]:
        """One refused file fails a whole call, so a refused batch is halved. Errors are by LFN."""
        try:
            await self._add(await read_rse(self._session, rse), batch)
        except RucioError as error:
            shared = error.kind == "RSENotFound" or not isinstance(error, RucioRefusedError)
            if shared or len(batch) == 1:
                return {replica.did.name: error for replica in batch}
            middle = len(batch) // 2
            first = await self._add_or_halve(rse, batch[:middle])
            return first | await self._add_or_halve(rse, batch[middle:])
        return {}

    async def _add(self, rse: Rse, batch: Sequence[_Replica]) -> None:
        pfns = await self._pfns(rse, batch)
        files = [each.did._asdict() | _fields(each.record, pfns[each.did]) for each in batch]
        body = {"rse": rse.name, "files": files, "ignore_availability": True}
        await self._session.call("POST", "/replicas/", body)
        # Adding a replica that Rucio lists in another state does not make it available.
        if awaited := [each.did for each in batch if each.state not in (None, AVAILABLE)]:
            files = [did._asdict() | _available(rse, pfns[did]) for did in awaited]
            await self._session.call("PUT", "/replicas/", {"rse": rse.name, "files": files})
        await self._add_rules(rse.name, batch)
        if self._naming.follows_dirac:
            await attach_to_folders(self._session, self._naming, [each.did for each in batch])

    async def _add_rules(self, rse: str, batch: Sequence[_Replica]) -> None:
        one_by_one = [each for each in batch if each.state]
        if new := [each for each in batch if not each.state]:
            try:
                await self._rules.add([each.did for each in new], rse)
            except RucioError as error:
                if error.kind != "DuplicateRule":
                    raise
                one_by_one += new
        for each in one_by_one:
            await self._rules.keep(each.did, rse, had_rule=each.state not in (None, AVAILABLE))

    async def _pfns(self, rse: Rse, batch: Sequence[_Replica]) -> Mapping[Did, str | None]:
        """Each PFN as Rucio spells it. One that contradicts the RSE's layout is refused."""
        expected = await lay_out(self._session, rse, [each.did for each in batch])
        pfns = {}
        for each in batch:
            path, address = rse.path_of(each.pfn or ""), expected[each.did.name]
            if not rse.deterministic:
                pfns[each.did] = rse.pfns_of(path)[0] if path else each.pfn
            elif path in (None, address.path):
                pfns[each.did] = address.pfns[0]
            else:
                wanted = address.pfns[0]
                raise RucioRefusedError(f"Rucio expects {each.did} at {wanted}, not {each.pfn}")
        return pfns


def _objection(
    new: Registration, earlier: Sequence[FileRecord], file: RucioFile | None
) -> Exception | None:
    lfn = new.file.lfn
    if earlier[0].size is None:
        return RucioRefusedError(f"Rucio needs the size of {lfn}")
    if file and file.states.get(new.storage) == BEING_DELETED:
        return RucioUnavailableError(f"Rucio's reaper is deleting {lfn} at {new.storage}")
    for record in earlier:
        if contradiction := record.contradiction(new.file):
            if file and file.is_removed:
                return RucioUnavailableError(f"Rucio's reaper has yet to clear the former {lfn}")
            return RucioRefusedError(contradiction)
    return None


def _fields(file: FileRecord, pfn: str | None) -> dict[str, object]:
    fields = {"bytes": file.size, "pfn": pfn, "meta": file.guid and {"guid": file.guid.lower()}}
    if checksum_field := CHECKSUM_FIELDS.get(file.checksum_type or ""):
        fields[checksum_field] = file.checksum
    return {name: value for name, value in fields.items() if value is not None}


def _available(rse: Rse, pfn: str | None) -> dict[str, object]:
    path = None if rse.deterministic else rse.path_of(pfn or "")
    return {"state": "A", "path": path} if path else {"state": "A"}
