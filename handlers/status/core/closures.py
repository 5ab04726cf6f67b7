"""How a site's token and downtimes cover its members.

The closure is stored on the site's row alone, and each member follows it whenever it is decided.
So a member that is registered later is covered too, and one command ends the closure for all.
Members never follow the site's status as such, which Propagation derives from them.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

from gridwarden.handlers.status.core.rows import BY_HAND, Measurement, OwnToken, Row
from gridwarden.handlers.status.core.tokens import take_token
from gridwarden.handlers.status.core.verdicts import RANK
from gridwarden.schema.elements import ALL


def covers(status_types: Iterable[str], member: Row) -> bool:
    return any(kind.lower() in (ALL, member.status_type.lower()) for kind in status_types)


def holding_site(site_rows: Sequence[Row], member: Row, now: datetime) -> Row | None:
    """The site's row whose token covers the member."""
    for site in site_rows:
        is_running = site.token_expiration is None or site.token_expiration > now
        if is_running and covers(site.memory.get("members", ()), member):
            return site
    return None


def has_own_token(member: Row) -> bool:
    return member.held and "site_token" not in member.memory


def set_milder_token_aside(member: Row, site: Row) -> None:
    """A new closure overrules an earlier token that keeps a member more open than the site."""
    if has_own_token(member) and RANK[member.status] > RANK[site.status]:
        end = member.token_expiration
        member.memory["site_token"] = OwnToken(
            owner=member.token_owner,
            expiration=end.timestamp() if end else None,
            status=member.status,
            reason=member.reason,
        )


def lend_token(site: Row, member: Row, now: datetime) -> None:
    own = member.memory.get("site_token")
    # Only the site's own row warns of the expiry.
    take_token(member, site.token_owner, site.token_expiration, now, warning=timedelta())
    member.memory["site_token"] = own


def restore_token(member: Row, own: OwnToken, now: datetime, warning: timedelta) -> None:
    end = datetime.fromtimestamp(own["expiration"], UTC) if own["expiration"] else None
    take_token(member, own["owner"], end, now, warning)


def with_site_downtimes(
    measurements: dict[str, Measurement], site_rows: Sequence[Row], member: Row
) -> dict[str, Measurement]:
    """The member's measurements, plus the downtimes that were entered for its whole site."""
    inherited = [
        downtime | {"Inherited": True}
        for site in site_rows
        if BY_HAND in site.measurements
        for downtime in site.measurements[BY_HAND]["value"]
        if covers(downtime.get("Members", ()), member)
    ]
    if not inherited:
        return measurements
    own = measurements.get(BY_HAND) or Measurement(time=0, value=[], cause=None)
    return measurements | {BY_HAND: {**own, "value": own["value"] + inherited}}
