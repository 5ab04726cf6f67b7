"""Operations that only tell the catalogs. They trust their input and open nothing."""

from collections.abc import Iterable, Sequence

from gridwarden.handlers.connectors.catalog import Catalog, Registration
from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.failures import NotRegisteredError
from gridwarden.handlers.requests.files.records import agreed, record_of
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.requests import File, Operation

_FILES_IN_A_CALL = 1000


class RegisterFile(OperationHandler):
    """Like DIRAC, it registers at the first target only."""

    needs = Needs(operation=("TargetSE",), file=("LFN", "PFN", "ChecksumType", "Checksum", "GUID"))
    side_by_side = 256

    def storages(self, operation: Operation) -> Iterable[str]:
        return operation.target_se

    async def run(self, execution: Execution) -> None:
        catalogs = execution.catalogs.chosen.values()
        target, waiting = execution.operation.target_se[0], execution.waiting_files
        for start in range(0, len(waiting), _FILES_IN_A_CALL):
            if start:
                await execution.save()
            files = waiting[start : start + _FILES_IN_A_CALL]
            results = [await self._register(catalog, files, target) for catalog in catalogs]
            for file, *errors in zip(files, *results, strict=True):
                execution.settle(file, next(filter(None, errors), None))

    async def rehearse(self, execution: Execution) -> None:
        await self.run(execution)

    async def _register(
        self, catalog: Catalog, files: Sequence[File], target: str
    ) -> Sequence[Exception | None]:
        return await catalog.register([Registration(record_of(f), target, f.pfn) for f in files])


class RegisterReplica(RegisterFile):
    needs = Needs(operation=("TargetSE",), file=("LFN", "PFN"))

    async def _register(
        self, catalog: Catalog, files: Sequence[File], target: str
    ) -> Sequence[Exception | None]:
        known = await catalog.look_up([str(file.lfn) for file in files])
        errors: dict[int, Exception | None] = {}
        wanted: dict[int, Registration] = {}
        for position, file in enumerate(files):
            try:
                if file.lfn is None or file.lfn not in known:
                    raise NotRegisteredError(f"{file.lfn} is not registered")
                record = agreed(record_of(file), known[file.lfn].file)
                wanted[position] = Registration(record, target, file.pfn)
            except PermanentError as error:
                errors[position] = error
        errors.update(zip(wanted, await catalog.register(list(wanted.values())), strict=True))
        return [errors[position] for position in range(len(files))]
