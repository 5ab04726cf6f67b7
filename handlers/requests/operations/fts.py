"""What ReplicateAndRegister asks of FTS."""

from datetime import timedelta

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.fts.follower import Follower, cancel_job
from gridwarden.handlers.requests.fts.handover import Handover
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.store import Memory


async def hand_over(execution: Execution, poll: timedelta, allowed: timedelta) -> None:
    """Follow the operation's jobs, and start new ones for its waiting files."""
    await Follower(execution, poll, allowed).run()


async def follow(execution: Execution, poll: timedelta) -> None:
    """Follow the operation's jobs to their end, and start no others."""
    await Follower(execution, poll, allowed=None).run()


async def cancel(context: RequestsContext, identity: Identity, memory: Memory) -> None:
    for job in Handover.load(memory).jobs:
        await cancel_job(context, identity, job)
