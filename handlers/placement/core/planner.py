"""From documents, rules, quotas and statuses to steps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from gridwarden.handlers.connectors.rucio.records import Rule
from gridwarden.handlers.placement.core.containers import measuring, preparation
from gridwarden.handlers.placement.core.copies import Copies
from gridwarden.handlers.placement.core.documents import transition
from gridwarden.handlers.placement.core.entries import Entry, Setback, pileup_of
from gridwarden.handlers.placement.core.steps import Action, Step
from gridwarden.handlers.placement.core.survey import Hindrance, Survey, free_quota
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.pileups import SitePlacement, SiteRole, SiteState

# Rucio removes a deleted rule after an hour. The second hour allows for clocks that differ.
_AS_GOOD_AS_DELETED = timedelta(hours=2)


@dataclass
class Plan:
    entry: Entry
    """The entry as the survey found it in Rucio. Store it before taking any step."""
    steps: list[Step] = field(default_factory=list)
    blame: dict[str, list[int | None]] = field(default_factory=dict)
    """For each site, the causes that explain its reason."""
    review_at: datetime | None = None
    """When time alone would change the plan."""


def plan(
    entries: Sequence[Entry], survey: Survey, settings: PlacementSettings, now: datetime
) -> Iterator[Plan]:
    """A plan for each entry. Where quota is short, the earlier entry gets it."""
    rules = defaultdict(list)
    for rule in survey.rules:
        rules[pileup_of(rule.container, settings)].append(rule)
    free = free_quota(entries, survey, settings, now)
    for entry in entries:
        if entry.name in survey.in_doubt:
            retries = (setback.retry_at for setback in entry.holding.setbacks.values())
            yield Plan(entry, review_at=_next_of(retries, now))
        else:
            yield _Planner(entry, rules[entry.name], survey, free, settings, now).plan()


def _next_of(times: Iterable[datetime], now: datetime) -> datetime | None:
    return min((time for time in times if time > now), default=None)


class _Planner:
    def __init__(
        self,
        entry: Entry,
        rules: Sequence[Rule],
        survey: Survey,
        free: dict[str, float],
        settings: PlacementSettings,
        now: datetime,
    ) -> None:
        self.copies = Copies(entry, rules, survey, free, settings, now)
        if entry.wish.active and _successor_is_ready(self.copies):
            entry = _switched(entry, now)
            self.copies = Copies(entry, rules, survey, free, settings, now)
        self.entry = entry
        self.rules = rules
        self.free = free
        self.settings = settings
        self.now = now
        self.wanted = entry.wish.expected_rses
        self.steps: list[Step] = []
        self.sites: dict[str, SitePlacement] = {}
        self.blame: dict[str, list[int | None]] = {}
        self.deadlines: list[datetime] = []

    def plan(self) -> Plan:
        entry = self.entry
        held, unmanaged = self._plan_active() if entry.wish.active else (self._plan_inactive(), [])
        self._spend_quota()
        setbacks = self._setbacks_that_matter()
        self.deadlines += (setback.retry_at for setback in setbacks.values())
        return Plan(
            entry.holding_now(
                rule_ids=sorted(rule.id for rule in held),
                sites=self.sites,
                unmanaged=sorted(
                    f"rule {rule.id} is left alone: {rule.expression!r} is not one disk site"
                    for rule in unmanaged
                ),
                setbacks=setbacks,
                successor=entry.successor,
            ),
            [step for step in self.steps if not entry.awaits_retry(step.key, self.now)],
            self.blame,
            _next_of(self.deadlines, self.now),
        )

    def _spend_quota(self) -> None:
        """Subtract the new rules from the sites' quota.

        This runs last. Otherwise a site would be judged by the quota that is left after this
        pileup's own rule.
        """
        for step in self.steps:
            if step.action is Action.ADD_RULE:
                self.free[step.site] -= self.copies.size

    def _setbacks_that_matter(self) -> dict[str, Setback]:
        entry, settings = self.entry, self.settings
        spares = map(self.copies.adding, settings.spare_sites if entry.wish.active else ())
        steps = [*self.steps, measuring(entry, settings), preparation(entry, settings)]
        # A spare site whose rule failed is not chosen again until its retry is due.
        steps += (step for step in spares if entry.awaits_retry(step.key, self.now))
        keys = {step.key for step in steps if step}
        return {key: setback for key, setback in entry.holding.setbacks.items() if key in keys}

    def _plan_inactive(self) -> list[Rule]:
        soon = self.now + _AS_GOOD_AS_DELETED
        held = [rule for rule in self.rules if rule.expires_at is None or rule.expires_at > soon]
        for rule in held:
            self._change(Action.DELETE_RULE, rule)
            if rule in self.copies.rules.values():
                self._describe(rule.expression, SiteRole.LEAVING, "the pileup is inactive")
        since = datetime.fromtimestamp(self.entry.wish.deactivated_on or 0, UTC)
        due = self.now if self.entry.removed else since + self.settings.cleanup_after
        self.deadlines.append(due)
        if not held and due <= self.now:
            self.steps.append(Step(self.entry.name, Action.FORGET, self.copies.placed))
        return held

    def _plan_active(self) -> tuple[list[Rule], list[Rule]]:
        """Returns the rules that hold the pileup, and those that are left alone."""
        managed = self.copies.rules.values()
        live = [rule for rule in managed if rule.is_live]
        others = sorted({rule.expression for rule in live} - set(self.wanted))
        spares = [site for site in others if self._is_spare(site)]
        dropped = [site for site in others if site not in spares]
        for site in self.wanted:
            self._hold(site, SiteRole.WANTED)
        kept = self._hold_spares(spares, dropped)
        replaced = self._wanted_sites_are_whole()
        for rule in live:
            site = rule.expression
            if site in self.wanted or site in kept:
                if self._is_superseded(rule):
                    self._release(rule)
            elif site in spares:
                self._release(rule)
                self._describe(site, SiteRole.SPARE, "the spare is no longer needed")
            else:
                if replaced or not rule.locks_ok:
                    self._release(rule)
                reason = "no longer wanted" if replaced else "kept until the wanted sites are whole"
                self._describe(site, SiteRole.LEAVING, reason)
        unmanaged = [rule for rule in self.rules if rule.is_live and rule not in managed]
        # A site can drop out of Rucio's listing, which must not orphan the rule that is there.
        recorded = self.entry.holding.rule_ids
        return live + [rule for rule in unmanaged if rule.id in recorded], unmanaged

    def _is_spare(self, site: str) -> bool:
        before = self.entry.holding.sites.get(site)
        return site in self.settings.spare_sites and (not before or before.role is SiteRole.SPARE)

    def _wanted_sites_are_whole(self) -> bool:
        copies = self.copies
        complete = all(copies.is_complete(copies.placed, site) for site in self.wanted)
        return complete and any(map(copies.is_readable, self.wanted))

    def _is_superseded(self, rule: Rule) -> bool:
        copies = self.copies
        in_use = rule.container in (copies.placed, copies.target)
        return not in_use and copies.is_complete(copies.target, rule.expression)

    def _hold(self, site: str, role: SiteRole, purpose: Sequence[Hindrance] = ()) -> None:
        """See to it that the site has a live rule for the target."""
        copies = self.copies
        for container in dict.fromkeys((copies.placed, copies.target)):
            if (rule := copies.rules.get((container, site))) and not rule.is_live:
                self._change(Action.REVIVE_RULE, rule)
        needs_rule = (copies.target, site) not in copies.rules
        reasons = [hindrance.reason for hindrance in purpose]
        if needs_rule and not copies.size:
            unfilled = f"a container of fraction {self.entry.wish.container_fraction} is not ready"
            reasons.append(unfilled if self.entry.changes_fraction else "its size is not known")
        self._describe(site, role, *reasons)
        self.blame[site] += (hindrance.cause for hindrance in purpose)
        if needs_rule and copies.size and not copies.obstacle(site):
            self.steps.append(copies.adding(site))

    def _hold_spares(self, spares: list[str], dropped: list[str]) -> list[str]:
        """Returns the spare sites that keep their rule or get one."""
        copies = self.copies
        needed = min(self.entry.wish.full_replicas, len(self.wanted))
        # Keep at least one copy even with `fullReplicas = 0`: a spare site may hold the only one.
        missing = max(max(needed, 1) - sum(map(copies.is_usable, self.wanted)), 0)
        usable = [site for site in spares if copies.is_usable(site)]
        kept = usable[:missing] if len(usable) >= missing else spares
        counted = sum(
            copies.is_usable(site) or not copies.is_out(site) for site in [*self.wanted, *kept]
        )
        lacking = needed - counted - sum(map(copies.is_usable, dropped))
        if lacking > 0 and copies.size:
            kept = kept + self._best_spares(taken=[*self.wanted, *spares, *dropped])[:lacking]
        for site in kept:
            self._hold(site, SiteRole.SPARE, self._purpose_of_spares())
        return kept

    def _purpose_of_spares(self) -> list[Hindrance]:
        return [
            Hindrance(f"stands in for {site} ({trouble.reason})", trouble.cause)
            for site in self.wanted
            if not self.copies.is_usable(site) and (trouble := self.copies.trouble(site))
        ] or [Hindrance("kept until the wanted sites are whole")]

    def _best_spares(self, taken: Sequence[str]) -> list[str]:
        """Spare sites, best first: those that still hold a copy, then by free quota."""
        copies = self.copies
        sites = {site for site in self.settings.spare_sites if site not in taken}
        return sorted(
            (site for site in sites if not copies.trouble(site)),
            key=lambda site: ((copies.target, site) not in copies.rules, -self.free[site], site),
        )

    def _release(self, rule: Rule) -> None:
        may_be_read = rule.container != self.copies.placed and rule.locks_ok > 0
        self._change(Action.EXPIRE_RULE if may_be_read else Action.DELETE_RULE, rule)

    def _change(self, action: Action, rule: Rule) -> None:
        self.steps.append(Step(self.entry.name, action, rule.container, rule.expression, rule.id))

    def _describe(self, site: str, role: SiteRole, *reasons: str) -> None:
        copies, settings = self.copies, self.settings
        rule = copies.rules.get((copies.target, site))
        trouble = troubled_since = stuck_since = None
        if role is SiteRole.LEAVING:
            rule = rule or copies.rules.get((copies.placed, site))
        elif trouble := copies.trouble(site):
            troubled_since, stuck_since = copies.troubled_since(site), copies.stuck_since(site)
            reasons = (*reasons, trouble.reason)
        if troubled_since:
            self.deadlines.append(troubled_since + settings.outage_after)
        if stuck_since:
            self.deadlines.append(stuck_since + settings.stuck_after)
        self.blame[site] = [trouble.cause] if trouble else []
        self.sites[site] = SitePlacement(
            site=site,
            role=role,
            state=_state(rule, got_stuck=stuck_since is not None),
            reason="; ".join(reasons),
            current=copies.is_complete(copies.placed, site),
            rule_id=rule.id if rule else None,
            progress=rule.progress if rule else 0,
            troubled_since=troubled_since,
            stuck_since=stuck_since,
            overdue=stuck_since is not None and self.now - stuck_since >= settings.stuck_after,
        )


def _state(rule: Rule | None, got_stuck: bool) -> SiteState:
    if rule is None or not rule.is_live:
        return SiteState.PENDING
    if rule.is_complete:
        return SiteState.COMPLETE
    return SiteState.STUCK if got_stuck else SiteState.REPLICATING


def _successor_is_ready(copies: Copies) -> bool:
    """Whether jobs can move to the new container without losing a site that still works."""
    if copies.target == copies.placed:
        return False
    holders = {site for _, site in copies.rules if copies.is_complete(copies.placed, site)}
    arrived = {site for _, site in copies.rules if copies.is_complete(copies.target, site)}
    awaited = (holders - arrived) & set(copies.entry.wish.expected_rses)
    return not holders or (
        any(map(copies.is_readable, arrived)) and all(map(copies.is_out, awaited))
    )


def _switched(entry: Entry, now: datetime) -> Entry:
    successor = entry.successor
    assert successor
    record = transition(successor.fraction, successor.name, int(now.timestamp()), successor.author)
    return entry.holding_now(
        custom_name=successor.name,
        fraction=successor.fraction,
        size=successor.size,
        sized_at=now,
        successor=None,
        transitions=[*entry.holding.transitions, record],
    )
