"""The status job's outside world in a timeline: nothing is probed, polled or sent for real."""

from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.connectors.storage.errors import UnavailableError
from gridwarden.handlers.connectors.storage.probes import Diagnosis, Folders, Health
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.user_code.pool import PluginPool
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.notices import Notice, text_of
from gridwarden.handlers.status.measurements.poller import SourcePoller
from gridwarden.handlers.status.measurements.probes import Prober
from gridwarden.handlers.status.notifications.sender import NotificationSender
from gridwarden.handlers.status.tasks import Fetch, RowAddress
from gridwarden.schema.statuses import Access


class RehearsedProber(Prober):
    def __init__(self, context: StatusContext, storages: Storages, rehearsal: Rehearsal) -> None:
        super().__init__(context, storages)
        self._rehearsal = rehearsal

    async def _probe(self, address: RowAddress, access: Access, folders: Folders) -> Diagnosis:
        self._rehearsal.record("probe", storage=address.name, statusType=address.status_type)
        return await super()._probe(address, access, folders)

    async def _diagnose(
        self, name: str, access: Access, folders: Folders, *, write: bool = True
    ) -> Diagnosis:
        if name in self._rehearsal.failing_storage:
            return Diagnosis(Health.FAILS, UnavailableError(name, "the storage is failing"))
        return Diagnosis(Health.WORKS)


class RehearsedPoller(SourcePoller):
    """A timeline's measurements come from its steps alone."""

    def start_polling(self, transaction: Transaction) -> None:
        pass

    async def fetch(self, task: Task[Fetch], *, again: bool = False) -> None:
        pass


class RehearsedSender(NotificationSender):
    def __init__(self, context: StatusContext, pool: PluginPool, rehearsal: Rehearsal) -> None:
        super().__init__(context, pool)
        self._rehearsal = rehearsal

    async def _send(self, name: str, notices: list[Notice]) -> None:
        text = text_of(self._context.config.installation, notices)
        self._rehearsal.record("notification", action=name, type=notices[0].type, text=text)
