"""The flattened records that dashboards are built on."""

import hashlib
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from gridwarden.handlers.connectors.search_index import index_records
from gridwarden.handlers.placement import store
from gridwarden.handlers.placement.core.documents import document_of, flattened
from gridwarden.handlers.placement.core.entries import Entry
from gridwarden.handlers.placement.tasks import INDEX_RECORDS
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.schema.config.placement import SearchIndexSettings
from gridwarden.schema.times import format_instant

StoreRecords = Callable[
    [SearchIndexSettings, Iterable[tuple[str, Mapping[str, object]]]], Awaitable[None]
]


def _records(entries: Sequence[Entry]) -> Iterator[dict[str, Any]]:
    for entry in entries:
        yield from flattened(document_of(entry).wire())


async def publish_records(job: Job, transaction: Transaction) -> None:
    if job.spine.publishes_events:
        for record in _records(await store.visible(transaction.connection)):
            transaction.publish("pileup.record", record["pileupName"], record, None)
    if job.config.placement.search_index:
        transaction.schedule(INDEX_RECORDS, transaction.now, None, key="latest")


async def send_to_index(
    job: Job, task: Task[datetime], store_records: StoreRecords = index_records
) -> None:
    settings = job.config.placement.search_index
    if settings is None:
        return
    async with job.spine.database.connection() as connection:
        records = _records(await store.visible(connection))
    stamp = {"@timestamp": format_instant(task.payload)}
    await store_records(settings, (_with_id(record | stamp) for record in records))


def _with_id(record: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    keys = ("@timestamp", "pileupName", "campaign", "currentRSE", "expectedRSE")
    identity = repr([record[key] for key in keys]).encode()
    return hashlib.blake2b(identity, digest_size=16).hexdigest(), record
