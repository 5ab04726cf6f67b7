"""What operators do to the scenarios job."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from gridwarden.handlers.spine.causes import CauseKind, Operator
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.scenarios import TemplateReport, TemplateSubmission

if TYPE_CHECKING:
    from gridwarden.handlers.scenarios.job import ScenariosJob

RULES_CHANGED = TaskKind("templates-changed", str)


class Commands:
    """What routes, adapters and timelines may have the scenarios job do."""

    def __init__(self, job: "ScenariosJob", catch_up: Callable[[], Awaitable[None]]) -> None:
        self._job = job
        self._spine = job.spine
        self._catch_up = catch_up

    async def add_template(
        self, submission: TemplateSubmission, operator: Operator, *, replace: bool = False
    ) -> TemplateReport:
        """On the owner, its effects are in place on return. A standby leaves them to the owner."""
        async with self._spine.transaction() as transaction:
            report = await self._job.templates.add(transaction.connection, submission, replace)
            self._note_command(transaction, operator, "stored", str(report.name))
        await self._catch_up()
        async with self._spine.database.connection() as connection:
            # It may have run away on the existing graph.
            reports = await self._job.templates.reports(connection)
        return next((now for now in reversed(reports) if now.name == report.name), report)

    async def delete_template(self, name: str, operator: Operator) -> None:
        async with self._spine.transaction() as transaction:
            await self._job.templates.delete(transaction.connection, name)
            self._note_command(transaction, operator, "deleted", name)
        await self._catch_up()

    def _note_command(
        self, transaction: Transaction, operator: Operator, verb: str, name: str
    ) -> None:
        command = transaction.record_command(operator, f"{verb} template {name}")
        transaction.record(CauseKind.TEMPLATE, f"template {name} {verb}", command, subject=name)
        transaction.schedule(RULES_CHANGED, "", command)
