"""Takes a file's lock, and gives the file as its catalogs then know it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.records import record_of
from gridwarden.handlers.requests.files.rehearsal import RehearsedFile
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.schema.requests import File


@asynccontextmanager
async def lock_file(execution: Execution, file: File) -> AsyncIterator[LockedFile]:
    context = execution.context
    kind = RehearsedFile if context.spine.rehearsal else LockedFile
    async with context.locks.hold(str(file.lfn)) as lock:
        half_removed = await context.removals.undo_unfinished(lock)
        locked = kind(execution, lock, record_of(file), half_removed)
        await locked.look_up()
        yield locked
