"""The Rucio of a timeline: in memory, and as the timeline's steps describe it."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from pydantic import ByteSize, Field

from gridwarden.handlers.connectors.rucio.records import Did, Quota, Rule
from gridwarden.handlers.connectors.rucio.rules import RuleOptions
from gridwarden.handlers.placement.outside import OutsideSystems
from gridwarden.handlers.spine.clock import Clock
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config import Config
from gridwarden.schema.config.placement import SearchIndexSettings
from gridwarden.schema.names import Name

# Usage is counted at once here, so no rule is too fresh for it.
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


class SiteScript(ClosedModel):
    quota: ByteSize | None = None
    """None: unlimited."""
    writable: bool = True
    rules: Literal["OK", "REPLICATING", "STUCK"] = "OK"
    """The state of the site's new and unfinished rules."""


class DatasetScript(ClosedModel):
    size: ByteSize = ByteSize(10**12)
    blocks: int = Field(default=10, ge=1, le=100_000)


class RucioScript(ClosedModel):
    """The argument of a `rucio` step. What it does not name stays as it is."""

    sites: dict[Name, SiteScript] = {}
    datasets: dict[Name, DatasetScript] = {}


class RehearsedRucio:
    def __init__(self, rehearsal: Rehearsal, clock: Clock) -> None:
        self._rehearsal = rehearsal
        self._clock = clock
        self._sites: dict[str, SiteScript] = {}
        self._datasets: defaultdict[str, DatasetScript] = defaultdict(DatasetScript)
        self._filled: dict[Did, Sequence[Did]] = {}
        self._rules: dict[str, Rule] = {}

    def know_sites(self, sites: Iterable[str]) -> None:
        self._sites = dict.fromkeys(sites, SiteScript()) | self._sites

    def follow(self, script: RucioScript) -> None:
        self._datasets.update(script.datasets)
        for name, site in script.sites.items():
            given = {field: getattr(site, field) for field in site.model_fields_set}
            self._sites[name] = self._sites.get(name, site).model_copy(update=given)
        self._rules = {key: self._advanced(rule) for key, rule in self._rules.items()}

    def _advanced(self, rule: Rule) -> Rule:
        state = "OK" if rule.state == "OK" else self._sites[rule.expression].rules
        done = state == "OK"
        return replace(rule, state=state, locks_ok=int(done), locks_unfinished=int(not done))

    async def rules(self) -> Sequence[Rule]:
        now = self._clock.now()
        return [
            rule for rule in self._rules.values() if not rule.expires_at or rule.expires_at > now
        ]

    async def has_rule(self, rule_id: str) -> bool:
        return any(rule.id == rule_id for rule in await self.rules())

    async def sites(self, expression: str) -> Mapping[str, bool]:
        return {name: site.writable for name, site in self._sites.items()}

    async def quotas(self) -> Mapping[str, Quota]:
        used = dict.fromkeys(self._sites, 0)
        for rule in await self.rules():
            used[rule.expression] += await self.size(rule.container)
        return {
            name: Quota(used[name], math.inf if site.quota is None else site.quota - used[name])
            for name, site in self._sites.items()
        }

    async def size(self, container: Did) -> int:
        if blocks := self._filled.get(container):
            dataset = self._datasets[blocks[0].name.rpartition("#")[0]]
            return dataset.size * len(blocks) // dataset.blocks
        return self._datasets[container.name].size

    async def content(self, container: Did) -> Sequence[Did]:
        # A dataset exists once it is described or measured; a partial container, once filled.
        if container.name not in self._datasets:
            return self._filled.get(container, ())
        numbers = range(self._datasets[container.name].blocks)
        return [Did(container.scope, f"{container.name}#{number}") for number in numbers]

    async def fill(self, container: Did, blocks: Sequence[Did]) -> None:
        self._filled[container] = blocks
        self._rehearsal.record("fill-container", container=str(container), blocks=len(blocks))

    async def add_rule(self, container: Did, site: str, options: RuleOptions) -> str:
        rule = Rule(f"rule-{len(self._rules) + 1}", container, site, "INJECT", _LONG_AGO)
        self._keep("add-rule", self._advanced(rule))
        return rule.id

    async def set_lifetime(self, rule_id: str, lifetime: timedelta | None) -> None:
        end = None if lifetime is None else self._clock.now() + lifetime
        kind = "expire-rule" if end else "revive-rule"
        self._keep(kind, replace(self._rules[rule_id], expires_at=end))

    async def delete_rule(self, rule_id: str) -> None:
        self._keep("delete-rule", replace(self._rules[rule_id], expires_at=self._clock.now()))

    def _keep(self, effect: str, rule: Rule) -> None:
        self._rules[rule.id] = rule
        self._rehearsal.record(effect, container=str(rule.container), site=rule.expression)


class RehearsedSystems(OutsideSystems):
    has_rucio = True
    # A timeline's Rucio changes only by a step, and a week of idle cycles would take long.
    needs_polling = False
    # One call at a time keeps a timeline's effects in the same order in every run.
    calls_at_once = 1

    def __init__(self, rehearsal: Rehearsal, clock: Clock, config: Config) -> None:
        super().__init__(clock, config)
        self.scripted_rucio = RehearsedRucio(rehearsal, clock)
        self._rehearsal = rehearsal

    def rucio(self) -> RehearsedRucio:
        self.scripted_rucio.know_sites(self._config.placement.spare_sites)
        return self.scripted_rucio

    async def check_sites(self, sites: Collection[str]) -> None:
        self.scripted_rucio.know_sites(sites)

    async def store_records(
        self, index: SearchIndexSettings, records: Iterable[tuple[str, Mapping[str, object]]]
    ) -> None:
        self._rehearsal.record("index-records", records=sum(1 for _ in records))
