"""What all executions share."""

from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.fts import Fts
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.requests.files.catalogs import Catalogs, RehearsedCatalogs
from gridwarden.handlers.requests.files.locks import FileLocks
from gridwarden.handlers.requests.files.pending_deletions import PendingDeletions
from gridwarden.handlers.requests.files.removal import Removals
from gridwarden.handlers.requests.files.tape import Archive
from gridwarden.handlers.requests.runner.holds import Holds
from gridwarden.handlers.requests.runner.results import Results
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.schema.config import Config


class RequestsContext:
    def __init__(self, job: Job, statuses: StorageStatuses) -> None:
        self.spine = job.spine
        self.config = job.config
        self.storages = Storages(job.config)
        catalogs = RehearsedCatalogs if job.spine.rehearsal else Catalogs
        self.catalogs = catalogs(job.spine, job.config)
        self.fts = Fts(job.config)
        self.dirac = Dirac(job.config)
        self.holds = Holds(job, statuses)
        self.results = Results(job.spine, self.holds)
        self.locks = FileLocks(job.spine)
        self.pending_deletions = PendingDeletions(job.spine, self.place_of)
        self.archive = Archive(job.spine)
        self.removals = Removals(
            job.spine, self.locks, self.pending_deletions, self.storages, self.catalogs
        )

    def place_of(self, storage: str) -> str:
        """One name for all the storages that `same_place_as` declares to be one place."""
        settings = self.config.storage.get(storage)
        return (settings and settings.same_place_as) or storage

    def reconfigure(self, config: Config) -> None:
        self.config = config
        for part in (self.storages, self.catalogs, self.fts, self.dirac):
            part.reconfigure(config)

    async def close(self) -> None:
        files = (self.removals, self.pending_deletions, self.locks)
        connectors = (self.catalogs, self.fts, self.dirac, self.storages)
        for part in (self.results, self.holds, *files, *connectors):
            await part.close()
