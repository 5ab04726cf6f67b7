"""Rucio as a file catalog. A storage's name is that of its RSE."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from gridwarden.handlers.connectors.catalog import Entry, FileRecord, Registration
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.session import (
    RucioError,
    RucioRefusedError,
    RucioSession,
    RucioUnavailableError,
    did_path,
    ignoring,
    segment,
)
from gridwarden.schema.config.rucio import RucioSettings

_FILES_IN_A_CALL = 500
_CHECKSUM_FIELDS = {"ADLER32": "adler32", "MD5": "md5"}


@dataclass(frozen=True)
class _Known:
    records: Sequence[FileRecord]
    """One for each checksum that Rucio has, Adler-32 first."""
    states: Mapping[str, str]


class RucioCatalog:
    def __init__(self, settings: RucioSettings) -> None:
        self._session = RucioSession(settings)
        self._scope = settings.catalog_scope
        self._deterministic: dict[str, bool] = {}

    async def close(self) -> None:
        await self._session.close()

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        return {
            lfn: Entry(
                known.records[0],
                {site: None for site, state in known.states.items() if state == "AVAILABLE"},
            )
            for lfn, known in (await self._known(lfns)).items()
        }

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        # Rucio accepts another size or checksum for a known file, and keeps the first.
        known = await self._known({each.file.lfn for each in registrations})
        records = {lfn: file.records for lfn, file in known.items()}
        errors: dict[Registration, Exception] = {}
        by_storage = defaultdict(list)
        for each in dict.fromkeys(registrations):
            earlier = records.get(each.file.lfn, [each.file])
            if objection := _objection(earlier, each.file):
                errors[each] = RucioRefusedError(objection)
            else:
                records[each.file.lfn] = earlier
                by_storage[each.storage].append(each)
        for storage, waiting in by_storage.items():
            for start in range(0, len(waiting), _FILES_IN_A_CALL):
                batch = waiting[start : start + _FILES_IN_A_CALL]
                errors |= await self._add(storage, batch, records, known)
        return [errors.get(each) for each in registrations]

    async def unregister(self, lfn: str, storage: str) -> None:
        did = self._did(lfn)
        with ignoring("DataIdentifierNotFound"), ignoring("ReplicaNotFound"):
            # Rucio itself would remove the replica, and leave its rule saying OK.
            for rule in await self._session.many(f"{did_path(did)}/associated_rules"):
                if await self._covers(rule["rse_expression"], storage):
                    raise RucioRefusedError(f"Rucio's rule {rule['id']} holds {lfn} at {storage}")
            body = {"rse": storage, "files": [did._asdict()]}
            await self._session.call("DELETE", "/replicas/", body)

    async def forget(self, lfn: str) -> None:
        """Rucio drops a file with its last replica, and has no call to do so otherwise."""

    def _did(self, lfn: str) -> Did:
        return Did(self._scope or lfn.lstrip("/").partition("/")[0], lfn)

    async def _covers(self, expression: str, storage: str) -> bool:
        sites = await self._session.many("/rses/", expression=expression)
        return any(site["rse"] == storage for site in sites)

    async def _known(self, lfns: Collection[str]) -> dict[str, _Known]:
        names = list(lfns)
        known: dict[str, _Known] = {}
        for start in range(0, len(names), _FILES_IN_A_CALL):
            known |= await self._known_at_once(names[start : start + _FILES_IN_A_CALL])
        return known

    async def _known_at_once(self, lfns: Sequence[str]) -> dict[str, _Known]:
        files = await self._files(lfns)
        if not files:
            return {}
        listing = {"dids": [self._did(lfn)._asdict() for lfn in files], "all_states": True}
        rows = await self._session.many("/replicas/list", listing)
        states = {row["name"]: row.get("states", {}) for row in rows}
        if not files.keys() <= states.keys():
            raise RucioUnavailableError("Rucio's list of replicas is cut off")
        return {lfn: _Known(_records(row), states[lfn]) for lfn, row in files.items()}

    async def _files(self, lfns: Sequence[str]) -> dict[str, dict[str, Any]]:
        body = {"dids": [self._did(lfn)._asdict() for lfn in lfns]}
        try:
            rows = await self._session.many("/dids/bulkmeta", body)
        except RucioError as error:
            if error.kind not in ("DataIdentifierNotFound", "InvalidObject"):
                raise
            if error.kind == "DataIdentifierNotFound" or len(lfns) == 1:
                return {}
            # A name that Rucio's schema forbids fails the call, and cannot be registered.
            middle = len(lfns) // 2
            return await self._files(lfns[:middle]) | await self._files(lfns[middle:])
        return {row["name"]: row for row in rows if row["did_type"] == "FILE"}

    async def _add(
        self,
        storage: str,
        batch: Sequence[Registration],
        records: Mapping[str, Sequence[FileRecord]],
        known: Mapping[str, _Known],
    ) -> dict[Registration, Exception]:
        """One refused file fails a whole call, so a refused batch is halved."""
        try:
            with_pfns = not await self._is_deterministic(storage)
            files, awaited = {}, []
            for each in batch:
                lfn, did = each.file.lfn, self._did(each.file.lfn)._asdict()
                files[lfn] = did | _fields(records[lfn][0], each.pfn if with_pfns else None)
                if lfn in known and known[lfn].states.get(storage, "AVAILABLE") != "AVAILABLE":
                    awaited.append(did | {"state": "A"})
            body = {"rse": storage, "files": list(files.values())}
            await self._session.call("POST", "/replicas/", body)
            if awaited:  # Adding a replica that a rule has announced does not complete it.
                await self._session.call("PUT", "/replicas/", {"rse": storage, "files": awaited})
        except RucioError as error:
            shared = error.kind == "RSENotFound" or not isinstance(error, RucioRefusedError)
            if shared or len(batch) == 1:
                return dict.fromkeys(batch, error)
            middle = len(batch) // 2
            first = await self._add(storage, batch[:middle], records, known)
            return first | await self._add(storage, batch[middle:], records, known)
        return {}

    async def _is_deterministic(self, storage: str) -> bool:
        if storage not in self._deterministic:
            site = await self._session.one(f"/rses/{segment(storage)}")
            self._deterministic[storage] = site["deterministic"]
        return self._deterministic[storage]


def _objection(earlier: Sequence[FileRecord], file: FileRecord) -> str | None:
    if earlier[0].size is None:
        return f"Rucio needs the size of {file.lfn}"
    return next(filter(None, (record.contradiction(file) for record in earlier)), None)


def _records(row: Mapping[str, Any]) -> list[FileRecord]:
    guid = str(UUID(row["guid"])).upper() if row["guid"] else None
    return [
        FileRecord(row["name"], row["bytes"], kind, row[field].lower().zfill(8), guid)
        for kind, field in _CHECKSUM_FIELDS.items()
        if row[field]
    ] or [FileRecord(row["name"], row["bytes"], guid=guid)]


def _fields(file: FileRecord, pfn: str | None) -> dict[str, object]:
    fields = {"bytes": file.size, "pfn": pfn, "meta": file.guid and {"guid": file.guid.lower()}}
    if checksum_field := _CHECKSUM_FIELDS.get(file.checksum_type or ""):
        fields[checksum_field] = file.checksum
    return {name: value for name, value in fields.items() if value is not None}
