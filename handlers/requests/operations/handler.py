"""The base of every operation handler, built in or a user's own."""

from collections.abc import Iterable
from typing import ClassVar

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.requests.store import Memory
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.config.requests import HandlerSettings
from gridwarden.schema.requests import File, Operation


class OperationHandler:
    """One instance serves all operations of its type, side by side.

    Override `run_file`, or for operations without files `run`. Returning is success. A
    `PermanentError` fails at once; any other error costs an attempt. The work may be repeated
    after a crash, so it must be safe to do twice.
    """

    needs: ClassVar[Needs] = Needs()
    Settings: ClassVar[type[HandlerSettings]] = HandlerSettings
    """A subclass with the handler's own options."""
    side_by_side: ClassVar[int] = 16
    """How many requests of one owner for one target run at once."""
    checks_checksums: ClassVar[bool] = True
    """Whether a request is refused for a `Checksum` that cannot be read."""

    def __init__(self, settings: HandlerSettings) -> None:
        """Also called by `gridwarden check`, so it must do no I/O."""
        self.settings = settings

    def validate(self, operation: Operation) -> None:
        """Raise `InputError` to refuse, when it is submitted, what `needs` would let through."""

    def storages(self, operation: Operation) -> Iterable[str]:
        """The operation fails unless all of these are configured."""
        return [*operation.target_se, *operation.source_se]

    def uses(self, operation: Operation) -> Iterable[Use]:
        """The operation is held while any of these is unusable."""
        return ()

    async def run(self, execution: Execution) -> None:
        if not execution.operation.files:
            raise PermanentError(f"{execution.operation.type} requires files")
        await execution.for_each_file(self.run_file)

    async def run_file(self, execution: Execution, file: File) -> None:
        raise PermanentError(f"{execution.operation.type} takes no files")

    async def rehearse(self, execution: Execution) -> None:
        """Takes the place of `run` in a timeline, where nothing outside may be touched."""
        operation = execution.operation
        storages = [*operation.source_se, *operation.target_se]

        async def rehearse_file(execution: Execution, file: File) -> None:
            execution.pretend("operation", storages, type=operation.type, lfn=file.lfn)

        if operation.files:
            await execution.for_each_file(rehearse_file)
        else:
            execution.pretend("operation", storages, type=operation.type)

    async def abandon(self, context: RequestsContext, identity: Identity, memory: Memory) -> None:
        """Stop the work that `Execution.remember` was told of: its request has ended."""
