"""One pileup's copies, site by site: which are whole, and what hinders the others."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from pydantic import ByteSize

from gridwarden.handlers.connectors.rucio.records import Did, Rule
from gridwarden.handlers.placement.core.entries import Entry
from gridwarden.handlers.placement.core.steps import Action, Step
from gridwarden.handlers.placement.core.survey import Hindrance, Survey
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.statuses import Access


class Copies:
    def __init__(
        self,
        entry: Entry,
        rules: Sequence[Rule],
        survey: Survey,
        free: Mapping[str, float],
        settings: PlacementSettings,
        now: datetime,
    ) -> None:
        self.entry = entry
        self._survey = survey
        self._free = free
        self._settings = settings
        self._now = now
        self.rules = {
            (rule.container, rule.expression): rule for rule in rules if self._names_one_site(rule)
        }
        self.placed = entry.placed(settings)
        self.target = self.placed
        """The container that new rules are for."""
        self.size = entry.holding.size
        """The size of the target container. It is zero while no rule may be added."""
        if entry.changes_fraction:
            self.size = entry.successor.size if entry.successor else 0
            if entry.successor and self.size:
                self.target = Did(settings.custom_scope, entry.successor.name)

    def _names_one_site(self, rule: Rule) -> bool:
        site = rule.expression
        known = site in self._survey.writable or site in self.entry.wish.expected_rses
        return rule.copies == 1 and known

    def is_complete(self, container: Did, site: str) -> bool:
        rule = self.rules.get((container, site))
        return rule is not None and rule.is_complete

    def is_readable(self, site: str) -> bool:
        return (site, Access.READ) not in self._survey.bans

    def is_usable(self, site: str) -> bool:
        """Whether jobs can read the pileup there now."""
        return self.is_complete(self.placed, site) and self.is_readable(site)

    def adding(self, site: str) -> Step:
        return Step(self.entry.name, Action.ADD_RULE, self.target, site)

    def stuck_since(self, site: str) -> datetime | None:
        rule, before = self.rules.get((self.target, site)), self.entry.holding.sites.get(site)
        if rule is None or rule.is_complete:
            return None
        if before and before.rule_id == rule.id and before.stuck_since:
            return before.stuck_since
        return self._now if rule.is_stuck else None

    def obstacle(self, site: str) -> Hindrance | None:
        """Why no new rule can be made at the site, if anything prevents one."""
        if closed := self._closure(site):
            return closed
        if self.size and self._free[site] - self.size <= self._settings.margin:
            size, margin = (
                ByteSize(count).human_readable(separator=" ")
                for count in (self.size, self._settings.margin)
            )
            return Hindrance(f"too little quota at {site} for {size} and a margin of {margin}")
        return None

    def _closure(self, site: str) -> Hindrance | None:
        if ban := self._survey.bans.get((site, Access.WRITE)):
            return ban
        if site not in self._survey.writable:
            return Hindrance(f"{site} is not among Rucio's disk sites")
        if not self._survey.writable[site]:
            return Hindrance(f"Rucio has closed {site} for writing")
        return None

    def trouble(self, site: str) -> Hindrance | None:
        """Why the site can neither serve the target container nor receive it."""
        rule = self.rules.get((self.target, site))
        unreadable = self._survey.bans.get((site, Access.READ))
        if rule is None:
            setback = self.entry.holding.setbacks.get(self.adding(site).key)
            return self.obstacle(site) or (setback and Hindrance(setback.reason)) or unreadable
        if rule.state == "OK":
            return unreadable
        stuck = Hindrance(": ".join(filter(None, (f"the rule at {site} got stuck", rule.error))))
        return self._closure(site) or (stuck if self.stuck_since(site) else unreadable)

    def troubled_since(self, site: str) -> datetime | None:
        if self.trouble(site) is None:
            return None
        before = self.entry.holding.sites.get(site)
        return (before and before.troubled_since) or self._now

    def is_out(self, site: str) -> bool:
        """Whether the site's trouble has lasted so long that placement goes on without the site."""
        since = self.troubled_since(site)
        return since is not None and self._now - since >= self._settings.outage_after
