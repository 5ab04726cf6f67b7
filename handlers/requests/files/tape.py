"""Waits for tape: for files to be recalled from it, and for copies to be written to it."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta

import structlog

from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.connectors.storage.locality import Locality
from gridwarden.handlers.requests.files.copy import Copy
from gridwarden.handlers.requests.runner.postponement import PostponedError
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.requests import Operation

sql = Statements(__file__)
log = structlog.get_logger()

LONGEST_RECALL = timedelta(days=14)
"""After this long a recall is forgotten, and asked for again if a file still needs it."""


@dataclass
class _Recall:
    name: str
    id: str | None
    """None if the storage takes no requests, so that reading the file is what recalls it."""
    over: bool = False
    error: StorageError | None = None


@dataclass
class _Library:
    """One execution's dealings with one tape storage. Everything is by LFN."""

    storage: Storage
    recalls: dict[str, _Recall]
    wanted: dict[str, str] = field(default_factory=dict)
    """The names to ask for when every file has been looked at."""


class Recalls:
    """One execution's recalls. Each storage gets one request, so that it can order its tapes."""

    def __init__(self, spine: Spine, operation: Operation) -> None:
        self._spine = spine
        self._operation = operation
        self._libraries: dict[str, _Library] = {}
        self._loading = asyncio.Lock()

    async def require_online(self, lfn: str, copy: Copy, size: int | None) -> None:
        """Raise `PostponedError` until the copy can be read without waiting for a tape."""
        library = await self._library(copy.storage)
        # Asked after the recalls' state, so that a file that has just arrived is seen online.
        locality = (await copy.storage.stat_intact(copy.name, size)).locality
        if locality.online:
            return
        recall = library.recalls.get(lfn)
        if recall and recall.error:
            raise recall.error
        if recall and (recall.id is None or (recall.over and locality is Locality.UNKNOWN)):
            return
        # A file whose recall is over, and that is not online, has been dropped from disk again.
        if recall is None or recall.over:
            library.wanted[lfn] = copy.name
        raise PostponedError(f"waits for {copy.storage.name} to recall {lfn} from tape")

    async def revisit(self, storage: Storage) -> None:
        """Have `submit` unpin this storage's finished files, though none is read now."""
        with suppress(StorageError):
            await self._library(storage)

    async def submit(self, waiting: Collection[str]) -> dict[str, StorageError]:
        """Ask for the wanted files, and unpin those no longer `waiting`. Errors are by LFN."""
        errors: dict[str, StorageError] = {}
        libraries, self._libraries = self._libraries, {}
        for library in libraries.values():
            await self._end(library, waiting)
            if wanted := {lfn: name for lfn, name in library.wanted.items() if lfn in waiting}:
                try:
                    await self._begin(library.storage, wanted)
                except StorageError as error:
                    errors |= dict.fromkeys(wanted, error)
        return errors

    async def _library(self, storage: Storage) -> _Library:
        async with self._loading:
            if storage.name not in self._libraries:
                self._libraries[storage.name] = _Library(storage, await self._poll(storage))
        return self._libraries[storage.name]

    async def _poll(self, storage: Storage) -> dict[str, _Recall]:
        lfns = [file.lfn for file in self._operation.files]
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.recalls, storage.name, lfns)
        recalls = {lfn: _Recall(name, recall_id) for lfn, name, recall_id in rows}
        for recall_id, group in _by_id(recalls.values()).items():
            over = await storage.staged(recall_id, [recall.name for recall in group])
            for recall in group:
                recall.over, recall.error = recall.name in over, over.get(recall.name)
        return recalls

    async def _begin(self, storage: Storage, names: dict[str, str]) -> None:
        recall_id = await storage.stage(list(names.values()))
        recall = (storage.name, recall_id, self._spine.clock.now())
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.add_recalls, *recall, list(names), list(names.values()))

    async def _end(self, library: _Library, waiting: Collection[str]) -> None:
        storage, recalls = library.storage, library.recalls
        ended = {lfn: each for lfn, each in recalls.items() if each.error or lfn not in waiting}
        for recall_id, group in _by_id([r for r in ended.values() if not r.error]).items():
            try:
                await storage.release(recall_id, [recall.name for recall in group])
            except StorageError as error:
                log.warning("files stay pinned until their pins expire", error=str(error))
        if ended:
            async with self._spine.database.connection() as connection:
                await connection.execute(sql.end_recalls, storage.name, list(ended))


class Archive:
    """Knows whether a copy is on tape. Where the storage does not tell, FTS's word counts."""

    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def require_on_tape(self, lfn: str, storage: str, locality: Locality) -> None:
        """Raise `PostponedError` while the copy may be only in the tape system's disk buffer."""
        if locality.on_tape:
            return
        if locality is not Locality.UNKNOWN:
            raise PostponedError(f"waits for {storage} to write {lfn} to tape")
        if not await self._run(sql.is_archived, storage, lfn):
            raise PostponedError(f"waits for {storage} to tell whether {lfn} is on tape")

    async def note(self, lfn: str, storage: str) -> None:
        await self._run(sql.note_archived, storage, lfn, self._spine.clock.now())

    async def forget(self, lfn: str, storage: str) -> None:
        """The copy is about to be written anew."""
        await self._run(sql.forget_archived, storage, lfn)

    async def _run(self, statement: str, *arguments: object) -> object:
        async with self._spine.database.connection() as connection:
            return await connection.fetchval(statement, *arguments)


def _by_id(recalls: Collection[_Recall]) -> dict[str, list[_Recall]]:
    groups = defaultdict(list)
    for recall in recalls:
        if recall.id is not None:
            groups[recall.id].append(recall)
    return groups
