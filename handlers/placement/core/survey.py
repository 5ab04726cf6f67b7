"""The world as a cycle finds it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from gridwarden.handlers.connectors.rucio.records import Did, Quota, Rule
from gridwarden.handlers.placement.core.entries import Entry
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.statuses import Access


@dataclass(frozen=True)
class Hindrance:
    reason: str
    cause: int | None = None


@dataclass(frozen=True)
class Survey:
    rules: Sequence[Rule]
    """Every rule of the Rucio account."""
    writable: Mapping[str, bool]
    """Every disk site, and whether Rucio lets it be written to."""
    quotas: Mapping[str, Quota]
    bans: Mapping[tuple[str, Access], Hindrance] = field(default_factory=dict)
    """The accesses whose status is not usable."""
    in_doubt: frozenset[str] = frozenset()
    """The pileups with a recorded rule that is not listed and could not be looked up."""


def free_quota(
    entries: Iterable[Entry], survey: Survey, settings: PlacementSettings, now: datetime
) -> defaultdict[str, float]:
    """What remains at each site, less the bytes of rules that Rucio has yet to count."""
    sizes = {}
    for entry in entries:
        sizes[entry.placed(settings)] = entry.holding.size
        if successor := entry.holding.successor:
            sizes[Did(settings.custom_scope, successor.name)] = successor.size
    ruled: Counter[str] = Counter()
    fresh: Counter[str] = Counter()
    for rule in survey.rules:
        size = sizes.get(rule.container, 0)
        ruled[rule.expression] += size
        if not rule.locks or now - rule.created_at < settings.usage_lag:
            fresh[rule.expression] += size
    free = {
        site: quota.remaining - max(fresh[site], ruled[site] - quota.used)
        for site, quota in survey.quotas.items()
    }
    return defaultdict(float, free)
