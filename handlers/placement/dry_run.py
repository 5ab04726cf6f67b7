"""A Rucio that is read for real and changed only in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from gridwarden.handlers.connectors.rucio.records import Did, Quota, Rule
from gridwarden.handlers.connectors.rucio.rules import Rucio, RuleOptions


class DryRun:
    def __init__(self, rucio: Rucio, now: datetime) -> None:
        self._rucio = rucio
        self._now = now
        self._added: list[Rule] = []
        self._expiries: dict[str, datetime | None] = {}
        self._filled: dict[Did, Sequence[Did]] = {}
        self._listed: dict[Did, Sequence[Did]] = {}

    async def rules(self) -> Sequence[Rule]:
        return [
            replace(rule, expires_at=self._expiries.get(rule.id, rule.expires_at))
            for rule in [*await self._rucio.rules(), *self._added]
        ]

    async def has_rule(self, rule_id: str) -> bool:
        return await self._rucio.has_rule(rule_id)

    async def sites(self, expression: str) -> Mapping[str, bool]:
        return await self._rucio.sites(expression)

    async def quotas(self) -> Mapping[str, Quota]:
        return await self._rucio.quotas()

    async def size(self, container: Did) -> int:
        blocks = self._filled.get(container)
        if blocks is None:
            return await self._rucio.size(container)
        # An estimate from the largest container that the blocks were seen in, or from one of them.
        parents = [did for did, listed in self._listed.items() if blocks[0] in listed]
        parent = max(parents, key=lambda did: len(self._listed[did]), default=blocks[0])
        return await self._rucio.size(parent) * len(blocks) // len(self._listed.get(parent, [0]))

    async def content(self, container: Did) -> Sequence[Did]:
        if container in self._filled:
            return self._filled[container]
        self._listed[container] = await self._rucio.content(container)
        return self._listed[container]

    async def fill(self, container: Did, blocks: Sequence[Did]) -> None:
        self._filled[container] = blocks

    async def add_rule(self, container: Did, site: str, options: RuleOptions) -> str:
        self._added.append(Rule(f"new-{len(self._added)}", container, site, "INJECT", self._now))
        return ""

    async def set_lifetime(self, rule_id: str, lifetime: timedelta | None) -> None:
        self._expiries[rule_id] = None if lifetime is None else self._now + lifetime

    async def delete_rule(self, rule_id: str) -> None:
        self._expiries[rule_id] = self._now
