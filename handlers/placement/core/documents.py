"""Between MSPileup's documents and stored entries."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import product
from typing import Any

from gridwarden.handlers.placement.core.entries import (
    Entry,
    Holding,
    Wish,
    split_version,
    versioned,
)
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.pileups import (
    Pileup,
    PileupProgress,
    PileupWish,
    SitePlacement,
    SiteRole,
    SiteState,
    Transition,
)

WISH_FIELDS = tuple(field.alias or name for name, field in PileupWish.model_fields.items())
_FLATTENED = {"campaigns": "campaign", "currentRSEs": "currentRSE", "expectedRSEs": "expectedRSE"}


def check_wish_fields(fields: Mapping[str, Any]) -> None:
    """Refuse an unknown key. Only our API does: MSPileup's clients expect it to be ignored."""
    for key in fields:
        if key not in WISH_FIELDS:
            raise InputError(f"{key!r:.60} is no field to set{suggestion(key, WISH_FIELDS)}")


def transition(fraction: float, container: str, time: int, author: str) -> Transition:
    return Transition(
        container_fraction=fraction, custom_did=container, update_time=time, dn=author
    )


def created(wanted: PileupWish, author: str, now: int) -> Entry:
    wish = Wish(
        **_wished(wanted),
        insert_time=now,
        update_time=now,
        activated_on=now if wanted.active else None,
        deactivated_on=None if wanted.active else now,
        fraction_author=author,
        fraction_time=now,
    )
    first = transition(wish.container_fraction, wish.pileup_name, now, author)
    return Entry(wish, Holding(transitions=[first]))


def overlaid(wish: Wish, fields: Mapping[str, Any], author: str, now: int) -> Wish:
    """`wish` with `fields` applied. If they change nothing, the same object is returned."""
    wanted = PileupWish.model_validate({**wish.wire(), **fields}, by_name=False)
    changes = {name: value for name, value in wanted if value != getattr(wish, name)}
    if "active" in changes:
        changes["activated_on" if wanted.active else "deactivated_on"] = now
    if "container_fraction" in changes:
        changes |= {"fraction_author": author, "fraction_time": now}
    return wish.model_copy(update=changes | {"update_time": now}) if changes else wish


def imported(document: Pileup, author: str, now: int) -> Entry:
    """An entry that carries on where MSPileup left off."""
    fresh = created(document, author, document.insert_time or now)
    history, fraction, version = _history(document)
    last = document.transition[-1] if document.transition else fresh.holding.transitions[0]
    wish = fresh.wish.model_copy(
        update={
            "update_time": document.last_update_time or now,
            "activated_on": document.activated_on or (now if document.active else None),
            "deactivated_on": document.deactivated_on or (None if document.active else now),
            "fraction_author": last.dn,
            "fraction_time": last.update_time,
        }
    )
    sites = {
        site: SitePlacement(
            site=site, role=SiteRole.WANTED, state=SiteState.COMPLETE, current=True, progress=1
        )
        for site in document.current_rses
    }
    holding = Holding(
        transitions=history or fresh.holding.transitions,
        custom_name=document.custom_name,
        fraction=fraction,
        version=version,
        size=document.pileup_size,
        sized_at=datetime.fromtimestamp(now, UTC) if document.pileup_size else None,
        rule_ids=document.rule_ids,
        sites=sites,
    )
    return Entry(wish, holding)


def _history(document: Pileup) -> tuple[list[Transition], float, int]:
    """The transitions that took place, the placed fraction and its version."""
    if not document.custom_name:
        return document.transition[:1], 1.0, 0
    parts = split_version(document.custom_name)
    if parts is None or parts[0] != document.pileup_name:
        raise InputError("customName: must be the pileupName followed by -V and a number")
    for count, record in reversed(list(enumerate(document.transition, start=1))):
        if record.custom_did == document.custom_name:
            return document.transition[:count], record.container_fraction, parts[1]
    raise InputError("transition: no record tells the fraction that customName holds")


def document_of(entry: Entry) -> Pileup:
    wish, holding = entry.wish, entry.holding
    return Pileup.model_construct(
        **_wished(wish),
        custom_name=holding.custom_name,
        transition=[*holding.transitions, *_pending_transition(entry)],
        current_rses=holding.current_sites,
        rule_ids=holding.rule_ids,
        pileup_size=holding.size,
        insert_time=wish.insert_time,
        last_update_time=max(wish.update_time, holding.update_time),
        activated_on=wish.activated_on,
        deactivated_on=wish.deactivated_on,
    )


def _wished(wish: PileupWish) -> dict[str, Any]:
    return {name: getattr(wish, name) for name in PileupWish.model_fields}


def _pending_transition(entry: Entry) -> Iterator[Transition]:
    """MSPileup marks a pending change by a last record with the old fraction and the next name."""
    wish, holding = entry.wish, entry.holding
    recorded = holding.transitions[-1].container_fraction
    if entry.changes_fraction and recorded != wish.container_fraction:
        successor = entry.successor
        name = successor.name if successor else versioned(entry.name, holding.version + 1)
        yield transition(holding.fraction, name, wish.fraction_time, wish.fraction_author)


def progress_of(entry: Entry) -> PileupProgress:
    holding = entry.holding
    return PileupProgress.model_construct(
        **dict(document_of(entry)),
        placed_fraction=holding.fraction,
        sites=[site for _, site in sorted(holding.sites.items())],
        problems=problems_of(holding),
    )


def problems_of(holding: Holding) -> list[str]:
    return sorted([*(setback.reason for setback in holding.setbacks.values()), *holding.unmanaged])


def flattened(document: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A monitoring record for each campaign, current site and expected site."""
    shared = {key: value for key, value in document.items() if key not in _FLATTENED}
    for combination in product(*(document[key] or [None] for key in _FLATTENED)):
        yield shared | dict(zip(_FLATTENED.values(), combination, strict=True))
