"""One datasource at work: its listings, the changes between them, and its health."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import structlog

from gridwarden.handlers.scenarios.datasources.base import Absent, Datasource, Listing
from gridwarden.handlers.scenarios.datasources.health import Health, store_health, stored_health
from gridwarden.handlers.scenarios.datasources.listings import (
    absent_from,
    apply_listing,
    check_listing,
    without_outdated,
)
from gridwarden.handlers.scenarios.datasources.registry import Configured
from gridwarden.handlers.scenarios.graph.origins import OwnOrigin
from gridwarden.handlers.scenarios.reports.update import PlacingUpdate
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.errors import (
    DatabaseUnavailableError,
    NotOwnerError,
    PermanentError,
    TemporaryError,
)
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.faults import describe
from gridwarden.schema.text import storable

log = structlog.get_logger()

_RETRY_AFTER = timedelta(seconds=30)
_LISTEN_AGAIN_SECONDS = 5
# Standbys read the health from the database, where only its times may be this old.
_HEALTH_STORED_EVERY = timedelta(minutes=5)


class FeedContext(NamedTuple):
    """What a feed needs of the scenarios job."""

    job: Job
    begin_update: Callable[[Transaction], PlacingUpdate]
    on_first_listing: Callable[[Transaction], Awaitable[None]]


def reason_for(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "the listing did not end within its timeout"
    ours = isinstance(error, TemporaryError | PermanentError)
    return storable(str(error) if ours else describe(error))[:1000]


class Feed:
    def __init__(self, context: FeedContext, name: str, configured: Configured) -> None:
        self.name = name
        self.configured = configured
        self.due: datetime | None = context.job.spine.clock.now()
        """When the next listing begins. None while one is under way."""
        self.health: Health | None = None
        self.newer: set[str] = set()
        """The ids of which there was news since the present listing began."""
        self.polling: asyncio.Task[None] | None = None
        self._context = context
        self._clock = context.job.spine.clock
        self._datasource: Datasource | None = None
        self._listening: asyncio.Task[None] | None = None
        self._listening_fault: str | None = None
        self._health_stored_at: datetime | None = None
        self._has_listed = False

    def begin_poll(self) -> None:
        self.due, self.newer = None, set()
        self.polling = asyncio.create_task(self._poll(), name=f"datasource.{self.name}")

    async def close(self) -> None:
        # A task that is cancelled inside a transaction would make the job load its graph again.
        async with self._context.job.exclusive:
            tasks = [task for task in (self.polling, self._listening) if task]
            for task in tasks:
                task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._datasource:
            await self._datasource.close()

    async def _poll(self) -> None:
        interval = self.configured.settings.interval
        pause = min(interval, _RETRY_AFTER)
        try:
            outcome = await self._try_listing()
            await self._note(outcome)
            pause = pause if outcome.error else interval
        except (DatabaseUnavailableError, NotOwnerError) as error:
            log.warning("a listing was not stored", datasource=self.name, error=str(error))
        finally:
            # `due` is set already if a further listing was asked for meanwhile.
            self.due = self.due or self._clock.now() + pause

    async def _try_listing(self) -> Health:
        try:
            listing, kept = await self._list()
        except (DatabaseUnavailableError, NotOwnerError):
            raise
        except Exception as error:
            listing, kept = Listing(failures=[reason_for(error)]), []
        warning = "; ".join(filter(None, (_tell_of(kept), self._listening_fault))) or None
        if listing.failures:
            return Health(None, self._clock.now(), "; ".join(listing.failures), warning)
        listed = len(listing.resources) + len(listing.alarms)
        return Health(self._clock.now(), None, None, warning, listed)

    async def _list(self) -> tuple[Listing, list[Absent]]:
        """Returns the listing, and what is absent from it but was kept."""
        if self._datasource is None:
            self._datasource = await asyncio.to_thread(self.configured.open)
            self._listening = asyncio.create_task(self._listen(self._datasource))
        async with asyncio.timeout(self.configured.settings.timeout.total_seconds()):
            listing = await self._datasource.fetch()
            await asyncio.to_thread(check_listing, listing)
            absent = await transact(self._context.job.transaction, partial(self._absent, listing))
            if absent := [each for each in absent if each.id not in self.newer]:
                listing.gone.update(await self._datasource.confirm_gone(absent, listing))
        await transact(self._context.job.transaction, partial(self._store, listing, True))
        self._has_listed |= not listing.failures
        return listing, [each for each in absent if each.id not in listing.gone]

    async def _absent(self, listing: Listing, transaction: Transaction) -> list[Absent]:
        update = self._context.begin_update(transaction)
        return absent_from(listing, self.name, update.graph_state, update.reports, transaction.now)

    async def _store(self, listing: Listing, whole: bool, transaction: Transaction) -> None:
        summary = f"{'a listing' if whole else 'a notification'} of the datasource {self.name}"
        origin = OwnOrigin(lambda: transaction.record(CauseKind.SOURCE, summary))
        current = without_outdated(listing, self.newer) if whole else listing
        apply = partial(apply_listing, self.name, current, origin, whole=whole)
        await self._context.begin_update(transaction).carry_out(apply)
        if not whole:
            self.newer.update(listing.resources, listing.alarms, listing.gone)
        elif not self._has_listed:
            await self._context.on_first_listing(transaction)

    async def _listen(self, datasource: Datasource) -> None:
        while True:
            try:
                async for listing in datasource.changes():
                    self._listening_fault = None
                    check_listing(listing)
                    await transact(
                        self._context.job.transaction, partial(self._store, listing, False)
                    )
                return
            except Exception as error:
                fault = f"no notifications: {reason_for(error)}"
                if fault != self._listening_fault:
                    log.warning("a datasource only polls", datasource=self.name, cause=fault)
                self._listening_fault = fault
            await asyncio.sleep(_LISTEN_AGAIN_SECONDS)

    async def _note(self, outcome: Health) -> None:
        now, connect = self._clock.now(), self._context.job.spine.database.connection
        if (former := self.health) is None:
            async with connect() as connection:
                former = (await stored_health(connection)).get(self.name, Health())
        if outcome.error:
            health = replace(outcome, last_success=former.last_success, listed=former.listed)
        else:
            health = replace(outcome, last_failure=former.last_failure)
        if health.error and (self.health is None or health.error != former.error):
            log.error("a datasource failed", datasource=self.name, error=health.error)
        elif former.error and not health.error:
            log.info("a datasource answers again", datasource=self.name)
        if health.warning and health.warning != former.warning:
            log.warning("a datasource is in doubt", datasource=self.name, cause=health.warning)
        stored_at = self._health_stored_at
        self.health, self._health_stored_at = health, None
        if not (
            stored_at and now - stored_at < _HEALTH_STORED_EVERY and health.says_the_same_as(former)
        ):
            async with connect() as connection:
                await store_health(connection, self.name, health)
            stored_at = now
        self._health_stored_at = stored_at


def _tell_of(kept: list[Absent]) -> str | None:
    counts = Counter(each.type for each in kept)
    what = ", ".join(f"{count} {kind}" for kind, count in sorted(counts.items()))
    return f"no longer listed, but kept until they are known to be gone: {what}" if kept else None
