"""Stores what executions achieve: file by file while they run, and whole when they end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import structlog

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.core.progress import Unit
from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.requests.runner.abandoned import abandon
from gridwarden.handlers.requests.runner.holds import Demand, Holds, Obstacles, Use
from gridwarden.handlers.requests.runner.queue import Claim
from gridwarden.handlers.requests.runner.tally import Tally, announce
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.batcher import Batcher
from gridwarden.schema.requests import File, RequestStatus

log = structlog.get_logger()


class LeaseLostError(Exception):
    """The request was cancelled, or somebody else has it now. Nothing more may be done for it."""


@dataclass
class Checkpoint:
    claim: Claim
    stored: Stored
    changed: Sequence[Unit] = ()
    tally: Tally | None = None
    with_memory: bool = False
    abandoning: bool = False


@dataclass
class Result:
    claim: Claim
    stored: Stored
    before: tuple[RequestStatus, str | None]
    """The status and the error that the request had when it was taken."""
    held_by: set[Use] = field(default_factory=set)
    tally: Tally | None = None


class Results:
    def __init__(self, spine: Spine, holds: Holds) -> None:
        self._spine = spine
        self._holds = holds
        self._checkpoints = Batcher(self._save_together)
        self._results = Batcher(self._store_together)
        self._confirmations = Batcher(self._confirm_together)

    async def save(self, checkpoint: Checkpoint) -> bool:
        """Raises `LeaseLostError`. False if the daemon has been paused."""
        held, paused = await self._checkpoints.ask(checkpoint)
        if not held:
            raise LeaseLostError
        return not paused

    async def confirm(self, claim: Claim) -> None:
        """Raises `LeaseLostError`."""
        if not await self._confirmations.ask(claim):
            raise LeaseLostError

    async def store(self, result: Result) -> None:
        """A result whose lease was lost is dropped."""
        await self._results.ask(result)

    async def close(self) -> None:
        for batcher in (self._checkpoints, self._results, self._confirmations):
            await batcher.close()

    async def _confirm_together(self, claims: Sequence[Claim]) -> list[bool]:
        ids = list({claim.request_id for claim in claims})
        async with self._spine.database.connection() as connection:
            held = {Claim(*row) for row in await connection.fetch(queue.sql.still_leased, ids)}
        return [claim in held for claim in claims]

    async def _save_together(self, checkpoints: Sequence[Checkpoint]) -> list[tuple[bool, bool]]:
        return await transact(self._spine.transaction, partial(_save, checkpoints))

    async def _store_together(self, results: Sequence[Result]) -> list[None]:
        await transact(self._spine.transaction, partial(self._store, results))
        return [None] * len(results)

    async def _store(self, results: Sequence[Result], transaction: Transaction) -> None:
        demands = [Demand(each.held_by, each.stored.request.owner_group) for each in results]
        obstacles = await self._holds.obstacles(transaction, demands)
        held = await queue.lock_leased(transaction.connection, (each.claim for each in results))
        holds = [
            (result.stored, _conclude(transaction, result, in_its_way, self._holds))
            for result, in_its_way in zip(results, obstacles, strict=True)
            if result.claim in held
        ]
        await store.update(transaction, [stored for stored, _ in holds])
        await self._holds.add(transaction, holds)
        announce(transaction, [result.tally for result in results])


def _conclude(
    transaction: Transaction, result: Result, obstacles: Obstacles, holds: Holds
) -> Obstacles:
    """Word the request's error and record the change. Returns what holds it."""
    stored, request = result.stored, result.stored.request
    status, operation = request.status, request.current
    error = progress.sum_up(operation) if operation else None
    if operation:
        operation.overwrite(error=error)
    holding: Obstacles = {}
    if status.is_final:
        abandon(transaction, stored)
    elif not result.held_by <= obstacles.keys():
        stored.due = transaction.now
    elif holding := {use: obstacles[use] for use in sorted(result.held_by)}:
        error = holds.explain(holding)
    request.overwrite(error=error)
    if (status, error) != result.before:
        change = error if holding else f"is {status}" + (f": {error}" if error else "")
        reasons = dict.fromkeys(found.cause for found in holding.values()) or [stored.resumed_by]
        stored.record(transaction, str(change), *reasons, stored.origin)
    if status is RequestStatus.FAILED:
        transaction.on_commit(
            lambda: log.warning("request failed", request=request.name, id=stored.id, error=error)
        )
    return holding


async def _save(
    checkpoints: Sequence[Checkpoint], transaction: Transaction
) -> list[tuple[bool, bool]]:
    connection = transaction.connection
    held = await queue.lock_leased(connection, (each.claim for each in checkpoints))
    states = {}
    for checkpoint in (each for each in checkpoints if each.claim in held):
        stored = checkpoint.stored
        for unit in checkpoint.changed:
            file_id = unit.file_id if isinstance(unit, File) else 0
            # What a handler has just added has no number until the request is stored whole.
            if unit.operation_id and file_id is not None:
                states[stored.id, unit.operation_id, file_id] = _state(unit)
        if checkpoint.abandoning:
            abandon(transaction, stored)
        if checkpoint.with_memory or checkpoint.abandoning:
            await connection.execute(queue.sql.save_memory, stored.id, stored.memory)
    if states:
        keys = zip(*states, strict=True)
        await connection.execute(queue.sql.save_progress, *keys, list(states.values()))
    announce(transaction, [checkpoint.tally for checkpoint in checkpoints])
    paused = await is_paused(connection)
    return [(checkpoint.claim in held, paused) for checkpoint in checkpoints]


def _state(unit: Unit) -> Mapping[str, object]:
    return unit.model_dump(mode="json", by_alias=True)
