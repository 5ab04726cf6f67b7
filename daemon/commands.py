"""What operators do to the installation as a whole, rather than to one job."""

from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.pause import pause, pause_state, resume
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.commands import PauseState


class Commands:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def pause(self, operator: Operator) -> PauseState:
        async with self._spine.transaction() as transaction:
            await pause(transaction, operator)
            return await pause_state(transaction.connection)

    async def resume(self, operator: Operator) -> PauseState:
        async with self._spine.transaction() as transaction:
            await resume(transaction, operator)
            return await pause_state(transaction.connection)
