"""Keeps the proxies that FTS holds from running out."""

import asyncio
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from gridwarden.handlers.connectors.credentials import CredentialError
from gridwarden.handlers.connectors.fts import delegation
from gridwarden.handlers.connectors.fts.rest import Rest
from gridwarden.schema.times import parse_instant

# FTS refuses a job when under an hour of the delegation is left.
_RENEW_BELOW = timedelta(hours=2)


class Loans:
    def __init__(self) -> None:
        self._ends: dict[tuple[str, Path], datetime] = {}
        self._lending: defaultdict[tuple[str, Path], asyncio.Lock] = defaultdict(asyncio.Lock)

    async def renew(self, rest: Rest, *, trust_memory: bool) -> None:
        """Lend the caller's proxy, if it has one and the loan that FTS holds is nearly over."""
        if not (proxy_file := rest.credential.proxy_file):
            return
        loan = (rest.settings.url, proxy_file)
        async with self._lending[loan]:
            try:
                proxy = proxy_file.read_bytes()
                proxy_ends = delegation.expiry(proxy)
            except (OSError, ValueError) as error:
                raise CredentialError(f"cannot lend {proxy_file} to FTS: {error}") from None
            # Certificates are judged by the real time, whatever clock the jobs follow.
            now = datetime.now(UTC)
            enough = min(now + _RENEW_BELOW, proxy_ends)
            if trust_memory and self._ends.get(loan, now) >= enough:
                return
            caller = await rest.json("GET", "/whoami")
            path = f"/delegation/{quote(caller['delegation_id'], safe='')}"
            lent = await rest.json("GET", path)
            ends = parse_instant(lent["termination_time"]) if lent else now
            if ends < enough:
                request = await rest.send("GET", f"{path}/request")
                ends = min(now + rest.settings.delegation_lifetime, proxy_ends)
                chain = await asyncio.to_thread(delegation.sign_request, request, proxy, now, ends)
                await rest.send("PUT", f"{path}/credential", data=chain)
            self._ends[loan] = ends
