"""What all executions share."""

from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.fts import Fts
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.requests.catalogs import Catalogs
from gridwarden.handlers.requests.doubts import Doubts
from gridwarden.handlers.requests.holds import Holds
from gridwarden.handlers.requests.locks import FileLocks
from gridwarden.handlers.requests.removal import Removals
from gridwarden.handlers.requests.results import Results
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.schema.config import Config


class Services:
    def __init__(self, job: Job, statuses: StorageStatuses) -> None:
        self.spine = job.spine
        self.config = job.config
        self.storages = Storages(job.config)
        self.catalogs = Catalogs(job.spine, job.config)
        self.fts = Fts(job.config)
        self.dirac = Dirac(job.config)
        self.holds = Holds(job, statuses)
        self.results = Results(job.spine, self.holds)
        self.locks = FileLocks(job.spine)
        self.doubts = Doubts(job.spine)
        self.removals = Removals(job.spine, self.locks, self.doubts, self.storages, self.catalogs)

    def reconfigure(self, config: Config) -> None:
        self.config = config
        for part in (self.storages, self.catalogs, self.fts, self.dirac):
            part.reconfigure(config)

    async def close(self) -> None:
        for part in (self.results, self.holds, self.catalogs, self.fts, self.dirac, self.storages):
            await part.close()
