"""Finding and leasing the requests that are ready, at the same cost whatever the backlog."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from asyncpg import Record

from gridwarden.handlers.requests.core.fair_share import Lane
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.leases import LEASE
from gridwarden.schema.request_views import Selection

sql = Statements(__file__)

_LANES_LOOKED_AT = 256


@dataclass(frozen=True, slots=True)
class Claim:
    """The right to write one request."""

    request_id: int
    lease: UUID


async def ready_lanes(connection: Connection, after: Mapping[str, int]) -> list[Lane]:
    """Each type's lanes in the order of their turns, starting after the one that `after` names."""
    rows = await connection.fetch(
        sql.ready_lanes, list(after), list(after.values()), _LANES_LOOKED_AT
    )
    return [Lane(*row) for row in rows]


async def lease(connection: Connection, shares: Mapping[Lane, int], token: UUID) -> list[Record]:
    if not shares:
        return []
    types, keys = zip(*shares, strict=True)
    rows = await connection.fetch(sql.lease, types, keys, list(shares.values()), token, LEASE)
    return sorted(rows, key=lambda row: (row["due"], row["id"]))


async def lock_leased(connection: Connection, claims: Iterable[Claim]) -> set[Claim]:
    """Those of `claims` that still hold. They cannot be lost before the transaction ends."""
    leases = [(claim.request_id, claim.lease) for claim in claims]
    if not leases:
        return set()
    return {
        Claim(*row) for row in await connection.fetch(sql.lock_leased, *zip(*leases, strict=True))
    }


async def renew(transaction: Transaction, claims: Iterable[Claim], length: timedelta) -> set[Claim]:
    held = await lock_leased(transaction.connection, claims)
    await transaction.connection.execute(sql.renew, [claim.request_id for claim in held], length)
    return held


async def lock_oldest(transaction: Transaction, wanted: Selection) -> int | None:
    """The selected request that has been ready for longest."""
    connection = transaction.connection
    await connection.execute(sql.rouse, transaction.now)
    found: int | None = None
    if wanted.request_id is not None or wanted.name:
        found = await connection.fetchval(
            sql.oldest_named, wanted.request_id, wanted.name, wanted.type
        )
    elif lanes := {
        lane for lane in await ready_lanes(connection, {}) if wanted.type in (None, lane.type)
    }:
        found = await connection.fetchval(sql.oldest_in_lanes, *zip(*lanes, strict=True))
    return found
