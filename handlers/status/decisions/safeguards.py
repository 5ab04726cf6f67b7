"""The reasons to withhold a ban that the policies have decided on."""

from gridwarden.handlers.status.core.decision import USABLE, Decision
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.decisions.caps import BanCounter, Group
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.schema.elements import ALL_STORAGES_FAIL
from gridwarden.schema.statuses import Status

_FRESH_PROBE_SECONDS = 5


async def apply_caps(
    counter: BanCounter,
    loaded: LoadedElements,
    row: Row,
    decision: Decision,
    approved: bool = False,
) -> Group | None:
    """Withhold the decision's ban if a cap has no room for it, or if its probe is in doubt."""
    if decision.status in USABLE or row.out_of_use or row.held or decision.closed_by:
        return None
    if decision.status is row.status:
        return None
    probe = None if approved else decision.failed_probe()
    if not approved and (full := await counter.full_group(row, loaded.unsaved)):
        decision.withheld_by = full.cap
        what = "Ban" if decision.status is Status.BANNED else decision.status
        decision.keep(row.status, f"{what} withheld: cap {full.title} allows {full.limit}")
        return full
    if probe and probe["value"].get("AllFail"):
        decision.withheld_by = ALL_STORAGES_FAIL
        decision.keep(row.status, "Ban withheld: all storages fail, so the fault may be ours")
    elif probe and probe["time"] < loaded.seconds - _FRESH_PROBE_SECONDS:
        # The storage may have recovered while its ban was waiting.
        decision.withheld_by = row.withheld_by
        decision.keep(row.status, "The ban waits for a new probe")
        for _, verdict in decision.verdicts:
            verdict.wants_probe |= verdict.failed_probe is not None
    else:
        await counter.admit(row, loaded.unsaved, approved=True)
    return None
