"""An operation type of one's own: VerifyChecksum reads files back from a storage.

In the configuration:

    python_path = ["plugins"]

    [requests.handlers.VerifyChecksum]
    handler = "checksum_handler:VerifyChecksum"
    max_attempts = 5
    largest = "20GB"
"""

from collections.abc import Iterable

from pydantic import ByteSize

from gridwarden.handlers.requests.plugin import (
    Access,
    Execution,
    HandlerSettings,
    InputError,
    Needs,
    OperationHandler,
    PermanentError,
    Use,
)
from gridwarden.schema import File, Operation


class VerifySettings(HandlerSettings):
    largest: ByteSize = ByteSize(100 * 10**9)


class VerifyChecksum(OperationHandler):
    needs = Needs(operation=("TargetSE",), file=("LFN", "Checksum"), one_target=True)
    Settings = VerifySettings
    settings: VerifySettings

    def validate(self, operation: Operation) -> None:
        for file in operation:
            if file.size > self.settings.largest:
                raise InputError(f"{file.lfn} is too large to be read back")

    def uses(self, operation: Operation) -> Iterable[Use]:
        return [Use(operation.target_se[0], Access.READ)]

    async def run_file(self, execution: Execution, file: File) -> None:
        storage = execution.storage(execution.operation.target_se[0])
        found = await storage.measure(str(file.lfn), str(file.checksum_type))
        execution.log.debug("read back", lfn=file.lfn, found=str(found))
        if int(found.checksum.value, 16) != int(str(file.checksum), 16):
            raise PermanentError(f"{file.lfn} is damaged: it has {found}")
