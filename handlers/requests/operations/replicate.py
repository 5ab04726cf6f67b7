"""ReplicateAndRegister: by the daemon itself, or through FTS."""

from datetime import timedelta

from pydantic import ConfigDict, Field

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.operations import fts
from gridwarden.handlers.requests.operations.copies import Replication
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.store import Memory
from gridwarden.schema.config.requests import HandlerSettings
from gridwarden.schema.times import Duration


class ReplicationSettings(HandlerSettings):
    model_config = ConfigDict(populate_by_name=True)

    fts_mode: bool = Field(default=False, alias="FTSMode")
    fts_banned_groups: list[str] = Field(default=[], alias="FTSBannedGroups")
    """Requests of these groups are copied by the daemon itself."""
    fts_poll_interval: Duration = timedelta(seconds=30)
    fts_deadline: Duration = timedelta(days=2)
    """After this long a job is cancelled, and its unfinished files fail."""


class ReplicateAndRegister(Replication):
    needs = Needs(operation=("TargetSE",), file=("LFN",))
    Settings = ReplicationSettings
    settings: ReplicationSettings

    async def run(self, execution: Execution) -> None:
        settings = self.settings
        if settings.fts_mode and execution.identity.group not in settings.fts_banned_groups:
            await fts.hand_over(execution, settings.fts_poll_interval, settings.fts_deadline)
        elif execution.memory is not None:
            await fts.follow(execution, settings.fts_poll_interval)
        else:
            await super().run(execution)

    async def abandon(self, context: RequestsContext, identity: Identity, memory: Memory) -> None:
        await fts.cancel(context, identity, memory)
