"""The calls that placement makes: one account's rules and quotas, sites and containers."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Protocol

from gridwarden.handlers.connectors.rucio.records import Did, Quota, Rule
from gridwarden.handlers.connectors.rucio.session import (
    RucioSession,
    RucioUnavailableError,
    did_path,
    ignoring,
    segment,
)
from gridwarden.schema.text import storable
from gridwarden.schema.times import parse_instant

_ATTACHED_AT_ONCE = 1000
_RULE_ID = re.compile("[0-9a-f]{32}")


@dataclass(frozen=True)
class RuleOptions:
    grouping: str
    asynchronous: bool
    activity: str | None


class Rucio(Protocol):
    """Every change is safe to repeat."""

    async def rules(self) -> Sequence[Rule]: ...

    async def has_rule(self, rule_id: str) -> bool: ...

    async def sites(self, expression: str) -> Mapping[str, bool]:
        """The matching sites, and whether Rucio lets each be written to."""

    async def quotas(self) -> Mapping[str, Quota]: ...

    async def size(self, container: Did) -> int: ...

    async def content(self, container: Did) -> Sequence[Did]:
        """Empty where the container does not exist."""

    async def fill(self, container: Did, blocks: Sequence[Did]) -> None:
        """Create the container and attach the blocks."""

    async def add_rule(self, container: Did, site: str, options: RuleOptions) -> str:
        """The new rule's id; empty if the rule was there already."""

    async def set_lifetime(self, rule_id: str, lifetime: timedelta | None) -> None: ...

    async def delete_rule(self, rule_id: str) -> None: ...


class RucioRules:
    """The real thing behind `Rucio`."""

    def __init__(self, session: RucioSession) -> None:
        self._session = session
        self._account = session.settings.account

    async def rules(self) -> Sequence[Rule]:
        rows = await self._session.many("/rules/", account=self._account)
        # Rucio reads some characters of an account in a filter as wildcards.
        return [_rule(row) for row in rows if row["account"] == self._account]

    async def has_rule(self, rule_id: str) -> bool:
        # An imported document may hold any text, and Rucio fails on a malformed id.
        if not _RULE_ID.fullmatch(rule_id):
            return False
        with ignoring("RuleNotFound"):
            rule = await self._session.one(f"/rules/{segment(rule_id)}")
            return bool(rule["account"] == self._account)
        return False

    async def sites(self, expression: str) -> Mapping[str, bool]:
        matching = {row["rse"] for row in await self._session.many("/rses/", expression=expression)}
        writable = {
            row["rse"]: bool(row["availability_write"])
            for row in await self._session.many("/rses/")
        }
        if not matching or not matching <= writable.keys():
            raise RucioUnavailableError("Rucio's list of sites is empty or cut off")
        return {site: writable[site] for site in matching}

    async def quotas(self) -> Mapping[str, Quota]:
        rows = await self._session.many(f"/accounts/{segment(self._account)}/usage/local")
        return {row["rse"]: Quota(row["bytes"], row["bytes_remaining"]) for row in rows}

    async def size(self, container: Did) -> int:
        return int(
            (await self._session.one(did_path(container), dynamic_depth="FILE"))["bytes"] or 0
        )

    async def content(self, container: Did) -> Sequence[Did]:
        with ignoring("DataIdentifierNotFound"):
            rows = await self._session.many(f"{did_path(container)}/dids")
            return [Did(row["scope"], row["name"]) for row in rows]
        return []

    async def fill(self, container: Did, blocks: Sequence[Did]) -> None:
        with ignoring("DataIdentifierAlreadyExists"):
            await self._session.call("POST", did_path(container), {"type": "CONTAINER"})
        for start in range(0, len(blocks), _ATTACHED_AT_ONCE):
            batch = [block._asdict() for block in blocks[start : start + _ATTACHED_AT_ONCE]]
            attachment = {**container._asdict(), "dids": batch}
            body = {"attachments": [attachment], "ignore_duplicate": True}
            await self._session.call("POST", "/dids/attachments", body)

    async def add_rule(self, container: Did, site: str, options: RuleOptions) -> str:
        body = {
            "dids": [container._asdict()],
            "account": self._account,
            "copies": 1,
            "rse_expression": site,
            "grouping": options.grouping,
            "asynchronous": options.asynchronous,
            "comment": "Pileup placed by gridwarden",
        }
        if options.activity:
            body["activity"] = options.activity
        with ignoring("DuplicateRule"):
            return str(json.loads(await self._session.call("POST", "/rules/", body))[0])
        return ""

    async def set_lifetime(self, rule_id: str, lifetime: timedelta | None) -> None:
        seconds = None if lifetime is None else int(lifetime.total_seconds())
        body = {"options": {"lifetime": seconds}}
        await self._session.call("PUT", f"/rules/{segment(rule_id)}", body)

    async def delete_rule(self, rule_id: str) -> None:
        with ignoring("RuleNotFound"):
            await self._session.call("DELETE", f"/rules/{segment(rule_id)}", {})


def _rule(row: Mapping[str, Any]) -> Rule:
    return Rule(
        id=row["id"],
        container=Did(row["scope"], row["name"]),
        expression=row["rse_expression"],
        state=row["state"],
        created_at=parse_instant(row["created_at"]),
        expires_at=parse_instant(row["expires_at"]) if row["expires_at"] else None,
        copies=row["copies"],
        locks_ok=row["locks_ok_cnt"],
        locks_unfinished=row["locks_replicating_cnt"] + row["locks_stuck_cnt"],
        error=storable(row["error"] or ""),
    )
