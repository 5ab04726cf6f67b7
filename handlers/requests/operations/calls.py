"""Operations that call a DIRAC service as the request's owner."""

from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.runner.execution import Execution


class ForwardDISET(OperationHandler):
    needs = Needs(operation=("Arguments",), no_files=True)

    async def run(self, execution: Execution) -> None:
        stub = str(execution.operation.arguments)
        await execution.context.dirac.forward(stub, execution.identity)


class SetFileStatus(OperationHandler):
    needs = Needs(operation=("Arguments",), no_files=True)

    async def run(self, execution: Execution) -> None:
        change = str(execution.operation.arguments)
        await execution.context.dirac.set_file_status(change, execution.identity)
