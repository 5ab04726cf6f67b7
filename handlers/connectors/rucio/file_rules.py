"""The rules that hold single replicas. Rucio's reaper may delete a replica that none holds."""

import posixpath
from collections.abc import Mapping, Sequence
from typing import Any

import structlog

from gridwarden.handlers.connectors.rucio.files import RucioFile
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.rses import reaps_new_replicas
from gridwarden.handlers.connectors.rucio.session import (
    RucioError,
    RucioRefusedError,
    RucioSession,
    did_path,
    ignoring,
    segment,
)

log = structlog.get_logger()

Row = Mapping[str, Any]


class HeldByRuleError(RucioRefusedError):
    """A rule that is not the replica's own wants the replica to stay."""


class FileRules:
    def __init__(self, session: RucioSession) -> None:
        self._session = session
        self._account = session.settings.account

    async def add(self, files: Sequence[Did], rse: str, *, had_rule: bool = False) -> None:
        body = {
            "dids": [did._asdict() for did in files],
            "account": self._account,
            "copies": 1,
            "rse_expression": _own_expression(rse),
            "grouping": "NONE",
            "ignore_availability": True,
            "comment": "Replica registered by gridwarden",
        }
        try:
            await self._session.call("POST", "/rules/", body)
        except RucioError as error:
            if error.kind != "InsufficientAccountLimit":
                raise
            # Without a tombstone the replica is safe even so. A rule that ends leaves one.
            if had_rule or await reaps_new_replicas(self._session, rse):
                raise
            log.warning("no quota in Rucio for a replica's rule", account=self._account, rse=rse)

    async def keep(self, file: Did, rse: str, *, had_rule: bool = False) -> None:
        """Have a rule without an end hold the replica."""
        rules = await self.holding(file, rse)
        if any(rule["expires_at"] is None for rule in rules):
            return
        for rule in rules:
            if (rule["account"], rule["rse_expression"]) == (self._account, _own_expression(rse)):
                await self._update(rule, lifetime=None, purge_replicas=False)
                return
        await self.add([file], rse, had_rule=had_rule or bool(rules))

    async def holding(self, file: Did, rse: str | None = None) -> list[Row]:
        """The rules with a lock on the file: on one RSE, or on any."""
        rules = await self._session.many(f"{did_path(file)}/associated_rules")
        return [rule for rule in rules if rse is None or await self._locks(rule, file, rse)]

    async def in_the_way(self, file: RucioFile, rse: str | None, whole_file: bool) -> list[Row]:
        """As `holding`, but raises if a removal may not override one of the rules."""
        rules = await self.holding(file.did, rse)
        for rule in rules:
            if rule["locked"] or not await self._gives_way(rule, file, None if whole_file else rse):
                where = f" at {rse}" if rse else ""
                raise HeldByRuleError(f"Rucio's rule {rule['id']} holds {file.did.name}{where}")
        return rules

    async def try_right_to_end(self, file: Did, rules: Sequence[Row]) -> None:
        for rule in rules:
            if rule["name"] == file.name:
                await self._update(rule, purge_replicas=rule["purge_replicas"])

    async def end(self, file: Did, rules: Sequence[Row]) -> None:
        """Of these rules, end the file's own. Rucio's cleaner then passes it to the reaper."""
        for rule in rules:
            if rule["name"] == file.name:
                with ignoring("RuleNotFound"):
                    await self._update(rule, lifetime=0, purge_replicas=True)

    async def _gives_way(self, rule: Row, file: RucioFile, rse: str | None) -> bool:
        """Whether the rule allows the replica at `rse` to go, or with None the whole file."""
        if rule["name"] == file.did.name:
            return rse is None or rule["copies"] == 1
        if rule["name"] != posixpath.dirname(file.did.name):
            return False
        # DIRAC puts a rule for a copy anywhere on each folder. Another replica can satisfy it.
        if rse is None:
            return True
        others = (await self._rses(rule) & set(file.complete_at)) - {rse}
        return bool(len(others) >= rule["copies"])

    async def _locks(self, rule: Row, file: Did, rse: str) -> bool:
        if rule["rse_expression"] in (rse, _own_expression(rse)):
            return True
        if rse not in await self._rses(rule):
            return False
        locks = await self._session.many(f"/rules/{segment(rule['id'])}/locks")
        return any((lock["name"], lock["rse"]) == (file.name, rse) for lock in locks)

    async def _rses(self, rule: Row) -> set[str]:
        rows = await self._session.many("/rses/", expression=rule["rse_expression"])
        return {row["rse"] for row in rows}

    async def _update(self, rule: Row, **options: object) -> None:
        await self._session.call("PUT", f"/rules/{segment(rule['id'])}", {"options": options})


def _own_expression(rse: str) -> str:
    """Not the bare name: Rucio would refuse, as a duplicate, the account's own rule for the RSE."""
    return f"rse={rse}"
