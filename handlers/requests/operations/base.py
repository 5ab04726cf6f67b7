"""What the operations on a file's bytes have in common."""

from abc import ABC, abstractmethod

from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.locking import lock_file
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.schema.requests import File

_SMALL_FILES_AT_ONCE = 256


class DataOperation(OperationHandler, ABC):
    """Works on each file under its lock. The locked file knows how to rehearse."""

    @abstractmethod
    async def run_locked(self, locked: LockedFile, file: File) -> None: ...

    async def run(self, execution: Execution) -> None:
        if not execution.operation.files:
            await super().run(execution)
        await execution.for_each_file(self.run_file, most=_SMALL_FILES_AT_ONCE)

    async def run_file(self, execution: Execution, file: File) -> None:
        async with lock_file(execution, file) as locked:
            await self.run_locked(locked, file)

    async def rehearse(self, execution: Execution) -> None:
        await execution.for_each_file(self.run_file)
