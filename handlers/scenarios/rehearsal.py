"""The outside systems of a timeline. Calls are recorded, and datasources list nothing."""

from datetime import timedelta

from gridwarden.handlers.connectors.openstack.nova import Nova
from gridwarden.handlers.scenarios.actions.callees import Callees
from gridwarden.handlers.scenarios.datasources.base import Datasource, Listing
from gridwarden.handlers.scenarios.datasources.registry import Configured, configured_datasources
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.config import Config
from gridwarden.schema.config.datasources import PollingSettings
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.scenarios import Call

_ONLY_ONCE = PollingSettings(interval=timedelta(days=36500))


class RehearsedNova(Nova):
    def __init__(self, rehearsal: Rehearsal) -> None:
        self._rehearsal = rehearsal

    async def is_up(self, kind: str, name: str) -> bool:
        return True

    async def mark_down(self, kind: str, name: str) -> None:
        self._rehearsal.record("mark_down", target=name, undo=False)

    async def mark_up(self, kind: str, name: str) -> None:
        self._rehearsal.record("mark_down", target=name, undo=True)


class RehearsedCallees(Callees):
    def __init__(self, settings: ScenarioSettings, rehearsal: Rehearsal) -> None:
        super().__init__(settings)
        self._rehearsal = rehearsal

    async def call(self, call: Call, undo: bool) -> None:
        self._rehearsal.record(
            call.action,
            template=call.template,
            target=call.target,
            undo=undo,
            arguments=call.arguments,
        )

    def nova_of(self, datasource: str) -> Nova:
        return RehearsedNova(self._rehearsal)


class RehearsedDatasource(Datasource):
    """Its empty listing ends `wait_for`, and deletes nothing of what the timeline sends."""

    async def fetch(self) -> Listing:
        return Listing()


def rehearsed_datasources(config: Config) -> dict[str, Configured]:
    stand_in = Configured(f"{__name__}:RehearsedDatasource", _ONLY_ONCE)
    return dict.fromkeys(configured_datasources(config), stand_in)
