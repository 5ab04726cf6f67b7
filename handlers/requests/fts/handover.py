"""What an operation remembers of its dealings with FTS, from one execution to the next."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import datetime
from typing import Self
from uuid import UUID, uuid4

from pydantic import BaseModel, Field

from gridwarden.handlers.connectors.storage import Checksum
from gridwarden.handlers.requests.store import Memory


class Transfer(BaseModel):
    lfn: str
    source: str
    target: str
    size: int | None = None
    checksum: Checksum | None = None
    names: dict[str, str] = {}
    """By storage: the file's name there, if that is not the LFN."""
    via: str | None = None
    recall: bool = False
    unfinished: bool = False
    """Whether the file must be planned again afterwards, as when another target had to wait."""

    @property
    def link(self) -> tuple[str, str]:
        return self.source, self.target

    @property
    def destinations(self) -> list[tuple[str, str]]:
        """The copies that FTS writes, each as an LFN and a storage."""
        return [(self.lfn, storage) for storage in (self.via, self.target) if storage]


class Job(BaseModel):
    key: UUID = Field(default_factory=uuid4)
    """FTS derives the job's id from it, so submitting twice makes one job."""
    deadline: datetime
    transfers: list[Transfer] = []
    """Those that are not concluded yet. A job without any only waits to be cancelled."""
    id: str | None = None

    @property
    def destinations(self) -> list[tuple[str, str]]:
        return [copy for transfer in self.transfers for copy in transfer.destinations]

    def split(self, *, by_link: bool) -> list["Job"]:
        """Smaller jobs, so that what FTS refuses holds up nothing else. Empty if there are none."""
        parts = grouped(self.transfers, lambda transfer: transfer.link)
        if len(parts) == 1 and not by_link:
            middle = len(self.transfers) // 2
            parts = [part for part in (self.transfers[:middle], self.transfers[middle:]) if part]
        return [Job(deadline=self.deadline, transfers=p) for p in parts] if len(parts) > 1 else []


class Tries(BaseModel):
    """How the transfers of one file to one target have gone."""

    recent: list[str] = []
    """Sources that have failed, and wait until the others have had their turn."""
    hopeless: dict[str, str] = {}
    """Sources that will never serve, with the reason."""
    final: str | None = None
    """Why no transfer to this target can succeed."""
    direct: bool = False
    """Whether FTS cannot make this copy, so that the daemon has to."""


class Handover(BaseModel):
    jobs: list[Job] = []
    tries: dict[str, dict[str, Tries]] = {}
    """By LFN and target."""
    plan_at: datetime | None = None
    """When the waiting files are to be looked at again, while jobs of other files go on."""

    @classmethod
    def load(cls, memory: Memory | None, scheduled: Iterable[tuple[str, str]] = ()) -> Self:
        """`scheduled` lists each LFN and target that may be in a job of an earlier release."""
        if not memory or "key" not in memory:
            return cls.model_validate(memory or {})
        # That release had one job, and forgot its transfers on submitting them.
        transfers = memory.get("unsubmitted") or [
            {"lfn": lfn, "source": "", "target": target} for lfn, target in scheduled
        ]
        return cls(jobs=[Job.model_validate({**memory, "transfers": transfers})])

    def dump(self) -> Memory:
        return self.model_dump(mode="json", exclude_defaults=True)

    @property
    def lfns(self) -> set[str]:
        """The files that are in a job."""
        return {transfer.lfn for job in self.jobs for transfer in job.transfers}

    def tries_of(self, lfn: str, target: str) -> Tries:
        return self.tries.get(lfn, {}).get(target) or Tries()

    def keep(self, lfn: str, target: str, tries: Tries) -> None:
        self.tries.setdefault(lfn, {})[target] = tries


def grouped(
    transfers: Iterable[Transfer], key: Callable[[Transfer], Hashable]
) -> list[list[Transfer]]:
    groups = defaultdict(list)
    for transfer in transfers:
        groups[key(transfer)].append(transfer)
    return list(groups.values())
