"""The file of a timeline: every registered copy is good, and every step is only recorded."""

from collections.abc import Collection, Sequence
from functools import partial

from gridwarden.handlers.connectors.storage.errors import MissingFileError
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile


class RehearsedFile(LockedFile):
    def among_places(self, storages: Sequence[str]) -> list[str]:
        """A file that nobody registered is wherever a request supposes it to be."""
        return super().among_places(storages) if self.entries else list(storages)

    async def copy_unregistered(self, target: str) -> bool:
        if self.entries:
            return False
        if named := self.execution.operation.source_se:
            await replicas.first_that_serves(self, named, partial(self.copy, target=target), "")
        else:
            await self.copy(None, target)
        return True

    def refuse_without_checksum(self) -> None:
        pass

    async def exists(self, storage: str) -> bool:
        return True

    async def is_misplaced(self, storage: str) -> bool:
        return False

    async def verify(self, storage: str, *, at_destination: bool = False) -> None:
        self.execution.fail_as_rehearsed([storage])
        if storage not in self.places:
            raise MissingFileError(storage, f"{self.lfn} is not there")

    async def verify_remaining(self, storage: str) -> None:
        await self.verify(storage)

    async def verify_on_tape(self, storage: str) -> None:
        self.execution.pretend("operation", [storage], type="CheckMigration", lfn=self.lfn)

    async def copy(self, source: str | None, target: str) -> None:
        with self.judging(source, target):
            ends = [source, target] if source else [target]
            self.execution.pretend("transfer", ends, lfn=self.lfn, source=source, target=target)

    async def upload(self, pfn: str, target: str) -> None:
        await self.copy(None, target)

    async def remove(self, storage: str, remaining: Collection[str], *, unregister: bool) -> None:
        self.execution.pretend("removal", [storage], lfn=self.lfn, storage=storage)
        if unregister:
            await self.execution.context.catalogs.built_in.unregister(self.lfn, storage)

    async def remove_strays(self, storage: str) -> None:
        pass

    async def _pfn(self, storage: str) -> str:
        return self.execution.storage(storage).url(self.lfn)
