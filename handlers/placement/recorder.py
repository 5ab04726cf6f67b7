"""Tells of changes to a pileup: as causes, events and log lines."""

from collections.abc import Mapping, Sequence
from functools import partial

import structlog

from gridwarden.handlers.placement.core.documents import document_of, problems_of
from gridwarden.handlers.placement.core.entries import Entry, Holding
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.pileups import SitePlacement, SiteRole
from gridwarden.schema.times import format_instant

log = structlog.get_logger()

Blame = Mapping[str, Sequence[int | None]]


def record(
    transaction: Transaction, entry: Entry, summary: str, *parents: int | None, aspect: str = ""
) -> CauseId:
    causes = (CauseId(parent) for parent in dict.fromkeys(parents) if parent)
    summary = f"pileup {entry.name} {summary}"
    return transaction.record(
        CauseKind.DATASET, summary, *causes, subject=entry.name, aspect=aspect
    )


def publish(transaction: Transaction, what: str, entry: Entry, cause: int | None) -> None:
    document = document_of(entry).wire()
    transaction.publish(f"pileup.{what}", entry.name, document, CauseId(cause) if cause else None)


def shows_in_document(before: Holding, after: Holding) -> bool:
    fields = ("custom_name", "size", "rule_ids", "current_sites")
    return any(getattr(before, field) != getattr(after, field) for field in fields)


def tell_of_holding(transaction: Transaction, entry: Entry, before: Holding, blame: Blame) -> None:
    after, cause = entry.holding, entry.cause
    if after.custom_name != before.custom_name:
        summary = f"is placed as {after.custom_name}, with fraction {after.fraction}"
        cause = record(transaction, entry, summary, entry.cause, aspect="container")
    if (problems := problems_of(after)) != problems_of(before):
        summary = f"has problems: {'; '.join(problems)}" if problems else "has no problem any more"
        record(transaction, entry, summary, aspect="problems")
        transaction.on_commit(partial(log.warning, "problems", pileup=entry.name, now=problems))
    for name in sorted(before.sites.keys() - after.sites.keys()):
        summary = f"at {name}: released"
        cause = record(transaction, entry, summary, entry.cause, aspect=f"at {name}")
    for name, site in after.sites.items():
        parents = blame[name] if any(blame.get(name, ())) else [entry.cause]
        cause = _tell_of_site(transaction, entry, site, before.sites.get(name), parents) or cause
    if shows_in_document(before, after) and not entry.removed:
        publish(transaction, "changed", entry, cause)


def _tell_of_site(
    transaction: Transaction,
    entry: Entry,
    site: SitePlacement,
    before: SitePlacement | None,
    parents: Sequence[int | None],
) -> CauseId | None:
    summary = _summary(site)
    is_news = before is None or _summary(before) != summary
    about = {"pileup": entry.name, "site": site.site, "rule": site.rule_id}
    if is_news or (before and before.progress != site.progress):
        state = {"state": site.state.value, "progress": site.progress, "reason": site.reason}
        transaction.on_commit(partial(log.info, "placement", **about, **state))
    if not is_news:
        return None
    cause = record(transaction, entry, summary, *parents, aspect=f"at {site.site}")
    if site.overdue and not (before and before.overdue):
        data = {"pileupName": entry.name, **site.wire()}
        transaction.publish("pileup.stuck", entry.name, data, cause)
        transaction.on_commit(partial(log.warning, "rule stuck for too long", **about))
    return cause


def _summary(site: SitePlacement) -> str:
    role = "" if site.role is SiteRole.WANTED else f" ({site.role})"
    since = (
        f" since {format_instant(site.stuck_since)}" if site.overdue and site.stuck_since else ""
    )
    reason = f": {site.reason}" if site.reason else ""
    return f"at {site.site}{role} is {site.state}{since}{reason}"
