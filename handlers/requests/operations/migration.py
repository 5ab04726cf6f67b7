"""CheckMigration, which stands between a copy to tape and the removal of its source."""

from collections.abc import Iterable

from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.operations.base import DataOperation
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.schema.requests import File, Operation
from gridwarden.schema.statuses import Access


class CheckMigration(DataOperation):
    """Waits until each target has a good copy on tape."""

    needs = Needs(operation=("TargetSE",), file=("LFN",))

    def uses(self, operation: Operation) -> Iterable[Use]:
        return [Use(target, Access.CHECK) for target in operation.target_se]

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        for target in locked.execution.operation.target_se:
            await locked.verify_on_tape(target)
