"""The file catalog in the daemon's own database."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from asyncpg import Record

from gridwarden.handlers.connectors.catalog import (
    ContradictionError,
    Entry,
    FileRecord,
    Registration,
)
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.work.batcher import Batcher

sql = Statements(__file__)

Results = Sequence[Exception | None]


class BuiltInCatalog:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine
        self._registrations = Batcher(self._register_together)
        self._unregistrations = Batcher(self._unregister_together)
        self._forgettings = Batcher(self._forget_together)

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.look_up, list(lfns))
        return {row["lfn"]: Entry(_record(row), row["replicas"]) for row in rows}

    async def register(self, registrations: Sequence[Registration]) -> Results:
        return await self._registrations.ask(registrations) if registrations else []

    async def unregister(self, lfn: str, storage: str) -> None:
        await self._unregistrations.ask((lfn, storage))

    async def forget(self, lfn: str) -> None:
        await self._forgettings.ask(lfn)

    async def files_on(self, storage: str, after: str, most: int) -> Sequence[Entry]:
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.files_on, storage, after, most)
        return [Entry(_record(row), row["replicas"]) for row in rows]

    async def close(self) -> None:
        for batcher in (self._registrations, self._unregistrations, self._forgettings):
            await batcher.close()

    async def _unregister_together(self, replicas: Sequence[tuple[str, str]]) -> list[None]:
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.unregister, *zip(*replicas, strict=True))
        return [None] * len(replicas)

    async def _forget_together(self, lfns: Sequence[str]) -> list[None]:
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.forget, lfns)
        return [None] * len(lfns)

    async def _register_together(self, calls: Sequence[Sequence[Registration]]) -> list[Results]:
        wanted = [registration for call in calls for registration in call]
        results = iter(
            await transact(self._spine.transaction, lambda each: _register(each.connection, wanted))
        )
        return [list(islice(results, len(call))) for call in calls]


def _record(row: Record) -> FileRecord:
    return FileRecord(row["lfn"], row["size"], row["checksum_type"], row["checksum"], row["guid"])


def _row(new: Registration) -> tuple[object, ...]:
    file = new.file
    return file.lfn, file.size, file.checksum_type, file.checksum, file.guid, new.storage, new.pfn


async def _register(connection: Connection, wanted: Sequence[Registration]) -> Results:
    firsts = {each.file.lfn: each for each in reversed(wanted)}
    # Writing in one order everywhere avoids deadlocks.
    rows = [_row(firsts[lfn]) for lfn in sorted(firsts)]
    added = {row[0] for row in await connection.fetch(sql.add_files, rows)}
    is_new = [each.file.lfn in added and firsts[each.file.lfn] is each for each in wanted]
    others = [each for each, new in zip(wanted, is_new, strict=True) if not new]
    results = iter(await _add_replicas(connection, others) if others else ())
    return [None if new else next(results) for new in is_new]


async def _add_replicas(connection: Connection, wanted: Sequence[Registration]) -> Results:
    files = [each.file for each in wanted]
    rows = await connection.fetch(sql.lock, [file.lfn for file in files])
    known = {row["lfn"]: _record(row) for row in rows}
    guids = [file.guid for file in files if file.lfn not in known]
    owners = {row["guid"]: row["lfn"] for row in await connection.fetch(sql.find_guids, guids)}

    def refusal(file: FileRecord) -> Exception | None:
        if file.lfn in known:
            contradiction = known[file.lfn].contradiction(file)
            return ContradictionError(contradiction) if contradiction else None
        if file.guid in owners:
            return ContradictionError(f"GUID {file.guid} is registered for {owners[file.guid]}")
        return TemporaryError(f"{file.lfn} was removed while it was being registered")

    results = [refusal(file) for file in files]
    if accepted := [
        (each.file.lfn, each.file.size, each.storage, each.pfn)
        for each, error in zip(wanted, results, strict=True)
        if error is None
    ]:
        await connection.execute(sql.add_replicas, *zip(*accepted, strict=True))
    return results
