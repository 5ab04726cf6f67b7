"""Writes pileup documents. Any daemon may, whichever one owns the cycle."""

from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from gridwarden.handlers.placement import recorder, store
from gridwarden.handlers.placement.core import documents
from gridwarden.handlers.placement.core.entries import Entry, Wish
from gridwarden.handlers.placement.queries import Queries, existing
from gridwarden.handlers.placement.tasks import schedule_cycle
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.faults import ConflictError, InputError, describe
from gridwarden.schema.pileups import ImportReport, Pileup, PileupWish


class Commands:
    def __init__(self, job: Job, check_sites: Callable[[Collection[str]], Awaitable[None]]) -> None:
        self._job = job
        self._spine = job.spine
        self._check_sites = check_sites
        self._queries = Queries(job.spine)

    async def create(self, fields: Mapping[str, Any], operator: Operator) -> Entry:
        wanted = PileupWish.model_validate(fields, by_name=False)
        self._check_name(wanted.pileup_name)
        await self._check_sites(wanted.expected_rses)

        async def create(transaction: Transaction) -> Entry:
            entry = documents.created(wanted, operator.name, _seconds(transaction))
            await self._insert(transaction, entry, operator, "created")
            return entry

        return await transact(self._spine.transaction, create)

    async def update(self, name: str, fields: Mapping[str, Any], operator: Operator) -> Entry:
        """Lay `fields` over the document. Those that the service owns are ignored."""
        fields = {key: fields[key] for key in documents.WISH_FIELDS if key in fields}
        fields["pileupName"] = name
        # Only new sites are checked, so that a retired site or an outage blocks no other change.
        stored = (await self._queries.get(name)).wish
        sites = documents.overlaid(stored, fields, operator.name, 0).expected_rses
        await self._check_sites([site for site in sites if site not in stored.expected_rses])

        async def update(transaction: Transaction) -> Entry:
            before = existing(await store.named(transaction.connection, name, lock=True), name)
            wish = documents.overlaid(before.wish, fields, operator.name, _seconds(transaction))
            entry = replace(before, wish=wish)
            if wish is not before.wish:
                command = transaction.record_command(operator, f"changed pileup {name}")
                cause = recorder.record(transaction, entry, _describe(wish), command)
                await store.set_wish(transaction.connection, entry, cause)
                recorder.publish(transaction, "changed", entry, cause)
            schedule_cycle(transaction)
            return entry

        return await transact(self._spine.transaction, update)

    async def remove(self, name: str, operator: Operator) -> None:
        """The document is gone at once. Its row stays until a cycle has seen no rule remain."""

        async def remove(transaction: Transaction) -> None:
            entry = existing(await store.named(transaction.connection, name, lock=True), name)
            if entry.wish.active and entry.holding.rule_ids:
                raise ConflictError(f"deactivate the pileup first: rules still hold {name}")
            command = transaction.record_command(operator, f"removed pileup {name}")
            cause = recorder.record(transaction, entry, "is removed", command)
            recorder.publish(transaction, "removed", entry, cause)
            if self._job.config.rucio is None and not entry.holding.rule_ids:
                await store.forget(transaction.connection, entry)
                return
            wish = entry.wish.model_copy(update={"active": False})
            await store.set_wish(
                transaction.connection, replace(entry, wish=wish, removed=True), cause
            )
            schedule_cycle(transaction)

        await transact(self._spine.transaction, remove)

    async def take_in(self, export: Sequence[object], operator: Operator) -> ImportReport:
        """Import MSPileup's documents with their service fields: all of them, or none."""
        entries = self._read_export(export, operator)
        active = (entry.wish for entry in entries if entry.wish.active)
        await self._check_sites({site for wish in active for site in wish.expected_rses})

        async def take_in(transaction: Transaction) -> ImportReport:
            report = ImportReport(imported=[], skipped=[])
            for entry in entries:
                if await store.named(transaction.connection, entry.name):
                    report.skipped.append(entry.name)
                else:
                    await self._insert(transaction, entry, operator, "imported")
                    report.imported.append(entry.name)
            return report

        return await transact(self._spine.transaction, take_in)

    def _read_export(self, export: Sequence[object], operator: Operator) -> Sequence[Entry]:
        now = int(self._spine.clock.now().timestamp())
        entries: dict[str, Entry] = {}
        for number, fields in enumerate(export, start=1):
            try:
                document = Pileup.model_validate(fields, by_name=False)
                self._check_name(document.pileup_name)
                entry = documents.imported(document, operator.name, now)
                if entries.setdefault(entry.name, entry) != entry:
                    raise InputError(f"differs from an earlier document for {entry.name}")
            except (InputError, ValidationError) as error:
                raise InputError(f"document {number}: {describe(error)}") from None
        return list(entries.values())

    def _check_name(self, name: str) -> None:
        pattern = self._job.config.placement.name_pattern
        if not pattern.fullmatch(name):
            raise InputError(f"pileupName: does not match {pattern.pattern}")

    async def _insert(
        self, transaction: Transaction, entry: Entry, operator: Operator, verb: str
    ) -> None:
        command = transaction.record_command(operator, f"{verb} pileup {entry.name}")
        cause = recorder.record(transaction, entry, _describe(entry.wish), command)
        if not await store.insert(transaction.connection, entry, cause):
            raise ConflictError(f"a pileup of this name exists already: {entry.name}")
        recorder.publish(transaction, "changed", entry, cause)
        schedule_cycle(transaction)


def _seconds(transaction: Transaction) -> int:
    return int(transaction.now.timestamp())


def _describe(wish: Wish) -> str:
    if not wish.active:
        return "is inactive"
    share = "" if wish.container_fraction == 1 else f", with fraction {wish.container_fraction}"
    return f"is wanted at {', '.join(wish.expected_rses)}{share}"
