"""The requests job, as the daemon sees it."""

from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.schema.config import Config


class RequestsJob(Job):
    name = "requests"

    def __init__(self, spine: Spine, config: Config, storage_statuses: StorageStatuses) -> None:
        super().__init__(spine, config)
