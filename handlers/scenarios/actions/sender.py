"""Delivers the stored calls of actions, and tells of those that are given up."""

from dataclasses import asdict

from gridwarden.handlers.scenarios.actions import dispatch
from gridwarden.handlers.scenarios.actions.callees import Callees
from gridwarden.handlers.scenarios.actions.dispatch import Delivery, describe_call
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task


class ActionSender:
    def __init__(self, job: Job, callees: Callees | None = None) -> None:
        self._job = job
        self._callees = callees or Callees(job.config.scenarios)

    def reconfigured(self) -> None:
        self._callees.reconfigure(self._job.config.scenarios)

    async def close(self) -> None:
        await self._callees.close()

    async def deliver(self, task: Task[Delivery]) -> Settle:
        await self._callees.call(task.payload.call, task.payload.undo)
        return lambda transaction: dispatch.finish(transaction, task.payload)

    async def give_up(self, transaction: Transaction, task: Task[Delivery], reason: str) -> None:
        call, undo = task.payload.call, task.payload.undo
        what = describe_call(call)
        summary = f"{'undoing ' if undo else ''}{what} failed: {reason}"
        cause = transaction.record(
            CauseKind.TEMPLATE, summary, task.cause, subject=call.target, aspect=what
        )
        data = asdict(call) | {"undo": undo, "reason": reason}
        transaction.publish("action.failed", call.target, data, cause)
        await dispatch.finish(transaction, task.payload)
