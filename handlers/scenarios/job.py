"""The scenarios job, as the daemon sees it."""

from gridwarden.handlers.spine.job import Job


class ScenariosJob(Job):
    name = "scenarios"
    has_one_owner = True
