"""Tests a storage, for the Probe policy and to confirm that failed transfers are its fault."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any
from zlib import crc32

import structlog

from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.connectors.storage.errors import StorageError, UnavailableError
from gridwarden.handlers.connectors.storage.probes import (
    Diagnosis,
    Folders,
    Health,
    diagnose,
    diagnose_reading,
)
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.handlers.status import store
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.transfers import discard_failures
from gridwarden.handlers.status.recorder import lazily
from gridwarden.handlers.status.tasks import RowAddress
from gridwarden.schema.measurements import PROBE
from gridwarden.schema.statuses import Access, Status
from gridwarden.schema.text import storable

log = structlog.get_logger()

_PROBE_SECONDS = 90
_MOST_WITNESSES = 8
"""If so many other storages fail as well, that stands for all."""


class Prober:
    def __init__(self, context: StatusContext, storages: Storages) -> None:
        self._context = context
        self._storages = storages

    async def perform(self, task: Task[RowAddress]) -> Settle | None:
        address = task.payload
        if address.name not in self._context.config.storage:
            return None
        access = next((kind for kind in Access if kind == address.status_type), Access.WRITE)
        rows = await self._rows([address.name])
        diagnosis, all_fail = await self._probe(address, access, _folders(rows)), False
        if diagnosis.health is Health.FAILS and (others := self._witnesses(address.name)):
            all_fail = await self._all_fail(others, access)
            if not all_fail:
                # Our own network may have come back between the two trials.
                diagnosis = await self._diagnose(address.name, access, _folders(rows))
        if diagnosis.health is Health.UNTESTABLE:
            log.warning("the probe cannot work", storage=address.name, error=str(diagnosis.error))
        return partial(self._settle, address, diagnosis, all_fail)

    async def _settle(
        self, address: RowAddress, diagnosis: Diagnosis, all_fail: bool, transaction: Transaction
    ) -> None:
        async with self._context.enforcer(transaction) as enforcer:
            await enforcer.open([address.name])
            if (row := enforcer.find(address)) is None:
                return
            # The clock of the daemon that began the Probing may be a little ahead.
            time = max(enforcer.now, row.date_effective).timestamp()
            outcome = _outcome(row, diagnosis, all_fail, time)
            row.measure(PROBE, outcome, time)
            if outcome["Passed"]:
                discard_failures(row)
            result = {Health.WORKS: "passed", Health.FAILS: "failed"}.get(diagnosis.health)
            summary = f"a probe of {row.title} {result or 'was refused'}"
            prompt = row.cause if row.status is Status.PROBING else None
            trigger = lazily(transaction, CauseKind.SOURCE, summary, prompt)
            for each in enforcer.with_overriding([row]):
                await enforcer.decide(each, trigger)

    def _witnesses(self, name: str) -> list[str]:
        """Other storages, those of other sites first. Each storage picks different ones."""
        storages = self._context.config.storage
        site = storages[name].site

        def order(other: str) -> tuple[bool, int]:
            return bool(site) and storages[other].site == site, crc32(f"{name} {other}".encode())

        return sorted(storages.keys() - {name}, key=order)[:_MOST_WITNESSES]

    async def _all_fail(self, names: list[str], access: Access) -> bool:
        rows = await self._rows(names)
        closed = {row.name for row in rows if row.out_of_use and row.status_type == access}

        async def fails(name: str) -> bool:
            folders = _folders([row for row in rows if row.name == name])
            # A storage that is closed is only asked, and not written to.
            diagnosis = await self._diagnose(name, access, folders, write=name not in closed)
            return diagnosis.health is Health.FAILS

        first, *rest = sorted(names, key=closed.__contains__)
        return await fails(first) and all(await asyncio.gather(*map(fails, rest)))

    async def _rows(self, names: list[str]) -> list[Row]:
        async with self._context.spine.database.connection() as connection:
            return await store.load(connection, names, lock=False)

    async def _probe(self, address: RowAddress, access: Access, folders: Folders) -> Diagnosis:
        return await self._diagnose(address.name, access, folders)

    async def _diagnose(
        self, name: str, access: Access, folders: Folders, *, write: bool = True
    ) -> Diagnosis:
        storages, config = self._storages, self._context.config
        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                if not write:
                    return await diagnose_reading(storages, config, name, folders)
                return await diagnose(storages, config, name, access, folders)
        except TimeoutError:
            silence = UnavailableError(name, f"no answer within {_PROBE_SECONDS} s")
            return Diagnosis(Health.FAILS, silence)
        except StorageError as error:  # This daemon lacks the protocol's client.
            return Diagnosis(Health.UNTESTABLE, error)


def _folders(rows: Sequence[Row]) -> Folders:
    return Folders(
        written=[folder for row in rows for folder in row.memory.get("written_folders", ())],
        seen=[folder for row in rows for folder in row.memory.get("seen_folders", ())],
    )


def _outcome(row: Row, diagnosis: Diagnosis, all_fail: bool, now: float) -> dict[str, Any]:
    error = storable(str(diagnosis.error))
    if diagnosis.health is Health.WORKS:
        return {"Passed": True}
    if diagnosis.health is Health.UNTESTABLE:
        return {"Passed": True, "Refused": error}
    earlier = (row.measurements[PROBE]["value"] if PROBE in row.measurements else None) or {}
    outcome = {"Passed": False, "Error": error, "FailingSince": earlier.get("FailingSince", now)}
    return outcome | {"AllFail": True} if all_fail else outcome
