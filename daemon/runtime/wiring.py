"""Wires the jobs to each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridwarden.daemon.intake.intake import Intake
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.handlers.placement.job import PlacementJob
from gridwarden.handlers.requests.job import RequestsJob
from gridwarden.handlers.requests.view import backlogs
from gridwarden.handlers.scenarios.job import ScenariosJob
from gridwarden.handlers.scenarios.view import deduced_states
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.user_code.loading import extend_import_path
from gridwarden.handlers.status.job import StatusJob
from gridwarden.handlers.status.view import storage_statuses
from gridwarden.schema.config import Config
from gridwarden.schema.faults import Fault, spell_path
from gridwarden.schema.queues import Queue

_JOB_TYPES: Sequence[type[Job]] = (StatusJob, RequestsJob, ScenariosJob, PlacementJob)


@dataclass(frozen=True)
class Jobs:
    status: StatusJob
    requests: RequestsJob
    scenarios: ScenariosJob
    placement: PlacementJob

    def __iter__(self) -> Iterator[Job]:
        return iter((self.status, self.requests, self.scenarios, self.placement))

    def intakes(self) -> dict[Queue, Intake]:
        return {job.inbox.queue: Intake(job, job.inbox) for job in self if job.inbox}


def assemble(spine: Spine, config: Config) -> Jobs:
    extend_import_path(config.import_path)
    jobs = Jobs(
        StatusJob(spine, config, deduced_states, backlogs),
        RequestsJob(spine, config, storage_statuses),
        ScenariosJob(spine, config),
        PlacementJob(spine, config, storage_statuses),
    )
    for job in jobs:
        for subscription in job.subscriptions:
            spine.subscriptions.setdefault(subscription.topic, []).append(subscription)
    return jobs


def check_jobs(file: ConfigFile, config: Config) -> list[Fault]:
    extend_import_path(config.import_path)
    return [
        file.fault(fault.path, f"{spell_path(fault.path)}: {fault.cause}", warning=fault.warning)
        for job_type in _JOB_TYPES
        for fault in job_type.check(config)
    ]
