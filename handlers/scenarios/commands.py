"""What operators do to the scenarios job."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from gridwarden.handlers.scenarios.queries.alarms import Alarms
from gridwarden.handlers.scenarios.reports.keeper import CLEARING
from gridwarden.handlers.scenarios.reports.notices import NOTICE
from gridwarden.handlers.scenarios.reports.webhook import read_notice
from gridwarden.handlers.spine.causes import CauseKind, Operator
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.alerts import AlertNotice
from gridwarden.schema.doctor_events import DoctorEvent
from gridwarden.schema.faults import ConflictError
from gridwarden.schema.reports import Notice
from gridwarden.schema.scenarios import Alarm, TemplateReport, TemplateSubmission

if TYPE_CHECKING:
    from gridwarden.handlers.scenarios.job import ScenariosJob

RULES_CHANGED = TaskKind("templates-changed", str)


class Commands:
    """What routes, adapters and timelines may have the scenarios job do."""

    def __init__(
        self, job: "ScenariosJob", catch_up: Callable[[TaskKind[Any]], Awaitable[None]]
    ) -> None:
        """`catch_up` runs the tasks of a kind at once if this process owns the graph."""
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
        await self._catch_up(RULES_CHANGED)
        async with self._spine.database.connection() as connection:
            # It may have run away on the existing graph.
            reports = await self._job.templates.reports(connection)
        return next((now for now in reversed(reports) if now.name == report.name), report)

    async def delete_template(self, name: str, operator: Operator) -> None:
        async with self._spine.transaction() as transaction:
            await self._job.templates.delete(transaction.connection, name)
            self._note_command(transaction, operator, "deleted", name)
        await self._catch_up(RULES_CHANGED)

    async def receive_alerts(self, posted: AlertNotice, sender: str) -> list[dict[str, str]]:
        """Returns the labels of the alerts that found no vertex, which only the owner knows."""
        notice = await read_notice(posted, self._job.config.alertmanager, self._spine.clock.now())
        await self._receive(notice, f"a notice from Alertmanager, as {sender}")
        return [report.labels for report in notice.firing if self._job.is_unplaced(report.id)]

    async def receive_doctor_event(self, event: DoctorEvent, sender: str) -> None:
        news = f"{event.details.hostname} is {event.details.status}"
        await self._receive(event.notice(), f"a Doctor event from {sender}: {news}")

    async def clear_alarms(self, called: str, operator: Operator, *, several: bool) -> list[Alarm]:
        async with self._spine.transaction() as transaction:
            fitting = await Alarms(transaction.connection, self._job.rankings).active(called)
            reported = [alarm for alarm in fitting if not alarm.deduced]
            if not reported:
                advice = "it ends when its causes do, which `gridwarden alarms rca` names"
                raise ConflictError(f"{called!r} is deduced by {fitting[0].template}; {advice}")
            if len(reported) > 1 and not several:
                ids = ", ".join(str(alarm.id) for alarm in reported[:10])
                raise ConflictError(f"{len(reported)} alarms fit; give one id ({ids}), or all")
            for alarm in reported:
                place = f" on {alarm.target}" if alarm.target else ""
                cause = transaction.record_command(operator, f"cleared alarm '{alarm.name}'{place}")
                transaction.schedule(CLEARING, alarm.vertex, cause)
        await self._catch_up(CLEARING)
        return [alarm.model_copy(update={"cleared": transaction.now}) for alarm in reported]

    async def _receive(self, notice: Notice, summary: str) -> None:
        async with self._spine.transaction() as transaction:
            transaction.schedule(NOTICE, notice, transaction.record(CauseKind.MESSAGE, summary))
        await self._catch_up(NOTICE)

    def _note_command(
        self, transaction: Transaction, operator: Operator, verb: str, name: str
    ) -> None:
        command = transaction.record_command(operator, f"{verb} template {name}")
        transaction.record(CauseKind.TEMPLATE, f"template {name} {verb}", command, subject=name)
        transaction.schedule(RULES_CHANGED, "", command)
