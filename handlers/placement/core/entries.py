"""A stored pileup: what people wish for, and what is held in Rucio."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

from pydantic import BaseModel, ConfigDict

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.pileups import PileupWish, SitePlacement, Transition

_VERSIONED = re.compile(r"(.+)-V([0-9]{1,9})", re.DOTALL)


def versioned(name: str, version: int) -> str:
    return f"{name}-V{version}"


def split_version(custom_name: str) -> tuple[str, int] | None:
    found = _VERSIONED.fullmatch(custom_name)
    return (found[1], int(found[2])) if found else None


def pileup_of(container: Did, settings: PlacementSettings) -> str | None:
    """The name of the pileup that this container would belong to."""
    if container.scope == settings.scope:
        return container.name
    parts = split_version(container.name) if container.scope == settings.custom_scope else None
    return parts[0] if parts else None


class Wish(PileupWish):
    """The part of a document that people write. Times are epoch seconds, as on the wire."""

    insert_time: int
    update_time: int
    activated_on: int | None
    deactivated_on: int | None
    fraction_author: str
    fraction_time: int


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True)


class Successor(_Stored):
    """The container that will replace the placed one."""

    name: str
    fraction: float
    author: str
    blocks: list[Did]
    """The chosen blocks. They are stored until Rucio lists exactly these in the container."""
    size: int = 0
    """Zero until the container is filled."""


class Setback(_Stored):
    """A step that failed, and is not tried again before its time."""

    reason: str
    attempts: int
    retry_at: datetime


class Holding(_Stored):
    """What Rucio holds for a pileup. Only the cycle writes this part of a document."""

    transitions: list[Transition]
    custom_name: str = ""
    fraction: float = 1.0
    """The fraction of the placed container."""
    version: int = 0
    """The highest version number that any of this pileup's containers has been given."""
    successor: Successor | None = None
    size: int = 0
    sized_at: datetime | None = None
    rule_ids: list[str] = []
    sites: dict[str, SitePlacement] = {}
    unmanaged: list[str] = []
    """Notes on the account's rules that do not name one disk site."""
    setbacks: dict[str, Setback] = {}
    update_time: int = 0

    @property
    def current_sites(self) -> list[str]:
        return sorted(name for name, site in self.sites.items() if site.current)


@dataclass(frozen=True)
class Entry:
    wish: Wish
    holding: Holding
    id: int = 0
    revision: int = 0
    removed: bool = False
    cause: int | None = None

    @property
    def name(self) -> str:
        return self.wish.pileup_name

    @property
    def changes_fraction(self) -> bool:
        return self.wish.container_fraction != self.holding.fraction

    @property
    def successor(self) -> Successor | None:
        """The stored successor, unless the document now asks for another fraction."""
        successor = self.holding.successor
        wanted = successor and successor.fraction == self.wish.container_fraction
        return successor if wanted else None

    def placed(self, settings: PlacementSettings) -> Did:
        if self.holding.custom_name:
            return Did(settings.custom_scope, self.holding.custom_name)
        return Did(settings.scope, self.name)

    def awaits_retry(self, key: str, now: datetime) -> bool:
        setback = self.holding.setbacks.get(key)
        return setback is not None and setback.retry_at > now

    def set_back(self, key: str, setback: Setback | None) -> Self:
        others = {other: old for other, old in self.holding.setbacks.items() if other != key}
        return self.holding_now(setbacks=others | ({key: setback} if setback else {}))

    def withdrawn_from(self, site: str) -> Self:
        """The site is no longer current, though its rule stays on record."""
        sites = dict(self.holding.sites)
        if site in sites:
            sites[site] = sites[site].model_copy(update={"current": False})
        return self.holding_now(sites=sites)

    def without_rule(self, rule_id: str) -> Self:
        """Forget a deleted rule, so that the document is true even if Rucio stops answering."""
        holding = self.holding
        return self.holding_now(
            rule_ids=[other for other in holding.rule_ids if other != rule_id],
            sites={name: site for name, site in holding.sites.items() if site.rule_id != rule_id},
        )

    def holding_now(self, **changes: object) -> Self:
        return replace(self, holding=self.holding.model_copy(update=changes))
