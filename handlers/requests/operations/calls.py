"""Operations that call a DIRAC service as the request's owner."""

from collections.abc import Iterable

from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.schema.requests import Operation


class _StoredCall(OperationHandler):
    needs = Needs(operation=("Arguments",), no_files=True)

    def storages(self, operation: Operation) -> Iterable[str]:
        return ()


class ForwardDISET(_StoredCall):
    async def run(self, execution: Execution) -> None:
        stub = str(execution.operation.arguments)
        await execution.context.dirac.forward(stub, execution.identity)


class SetFileStatus(_StoredCall):
    async def run(self, execution: Execution) -> None:
        change = str(execution.operation.arguments)
        await execution.context.dirac.set_file_status(change, execution.identity)
