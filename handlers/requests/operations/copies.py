"""Operations that put a file on a storage."""

from collections.abc import Iterable

from gridwarden.handlers.connectors.storage.errors import CorruptFileError, LostFileError
from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.records import record_of
from gridwarden.handlers.requests.operations.base import DataOperation
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.schema.faults import InputError
from gridwarden.schema.requests import File, Operation
from gridwarden.schema.statuses import Access
from gridwarden.schema.wire import ChecksumType


class Replication(DataOperation):
    checks_checksums = False

    def uses(self, operation: Operation) -> Iterable[Use]:
        yield from (Use(target, Access.WRITE) for target in operation.target_se)
        # Of several sources, any one may do.
        if len(operation.source_se) == 1:
            yield Use(operation.source_se[0], Access.READ)

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        await replicas.replicate(locked, locked.execution.operation.target_se)


class ReTransfer(Replication):
    """Sends a file again, from another replica, if the target's copy is missing or damaged."""

    needs = Needs(operation=("TargetSE",), file=("LFN", "PFN"), one_target=True)


class MoveReplica(Replication):
    needs = Needs(operation=("TargetSE", "SourceSE"), file=("LFN",))

    def validate(self, operation: Operation) -> None:
        for name in set(operation.source_se) & set(operation.target_se):
            raise InputError(f"{name} is both in SourceSE and in TargetSE")

    def uses(self, operation: Operation) -> Iterable[Use]:
        yield from (Use(target, Access.WRITE) for target in operation.target_se)
        for source in operation.source_se:
            yield from (Use(source, Access.READ), Use(source, Access.REMOVE))

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        operation = locked.execution.operation
        await replicas.replicate(locked, operation.target_se)
        for source in locked.among_places(operation.source_se):
            # A corrupt source stays where it is, for somebody to look at. A lost one has no bytes.
            defect = await locked.defect(source)
            if isinstance(defect, CorruptFileError) and not isinstance(defect, LostFileError):
                raise defect
        await locked.execution.lockstep.wait()
        await locked.look_up()
        await replicas.remove_replicas(locked, operation.source_se)


class PutAndRegister(DataOperation):
    needs = Needs(operation=("TargetSE",), file=("LFN", "PFN"), one_target=True)

    def storages(self, operation: Operation) -> Iterable[str]:
        return operation.target_se

    def uses(self, operation: Operation) -> Iterable[Use]:
        return [Use(target, Access.WRITE) for target in operation.target_se]

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        [target] = locked.execution.operation.target_se
        await locked.require(target, Access.WRITE)
        # With a checksum of the catalog's kind to go by, a repeat needs no local file.
        claimed = record_of(file)
        comparable = claimed.checksum and claimed.checksum_type == locked.record.checksum_type
        is_there = comparable and target in locked.places
        if pending := await locked.pending_deletion(target):
            raise pending
        if not is_there or await replicas.defect_at_target(locked, target):
            await locked.upload(str(file.pfn), target)
        await locked.register(target)
        record = locked.record
        file.overwrite(size=record.size or 0, guid=record.guid)
        if record.checksum_type:
            file.overwrite(
                checksum_type=ChecksumType(record.checksum_type), checksum=record.checksum
            )
