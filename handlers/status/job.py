"""The status job, as the daemon sees it."""

from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.views import DeducedStates
from gridwarden.schema.config import Config


class StatusJob(Job):
    name = "status"

    def __init__(self, spine: Spine, config: Config, deduced_states: DeducedStates) -> None:
        super().__init__(spine, config)
