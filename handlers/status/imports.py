"""Takes over another system's status rows and tokens. No notification is sent for them."""

from datetime import UTC, datetime

from pydantic import ValidationError

from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.handlers.status.core.decision import USABLE
from gridwarden.handlers.status.core.rows import ImportedRow, Row
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.written_rows import rows_of, write
from gridwarden.schema.elements import ALL, AUTOMATIC, ElementChanged
from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.imports import ImportedRows, ImportOutcome

_NEVER = datetime.max.replace(tzinfo=UTC)


async def adopt(enforcer: Enforcer, operator: Operator, imported: ImportedRows) -> ImportOutcome:
    """A repeated import brings only what has changed in the other system since the last one."""
    outcome, messages = ImportOutcome(), []
    for wire in imported.rows:
        try:
            messages.append(ElementChanged.model_validate(wire))
        except ValidationError as error:
            name = wire.get("Name") or wire.get("name")
            outcome.omissions.append(f"{name!s:.100}: {describe(error)}")
    await enforcer.open({message.name for message in messages}, registering=True)
    cause = enforcer.transaction.record_command(operator, f"imported {len(messages)} status rows")
    async for message in paced(sorted(messages, key=lambda message: message.vo != ALL)):
        try:
            rows = rows_of(enforcer, message)
        except InputError as error:
            outcome.omissions.append(f"{message.name}: {error}")
            continue
        for row in rows:
            outcome += await _adopt_row(enforcer, operator, row, message, cause)
    return outcome


async def _adopt_row(
    enforcer: Enforcer, operator: Operator, row: Row, theirs: ElementChanged, cause: CauseId
) -> ImportOutcome:
    earlier, version = row.memory.get("imported"), _version(theirs)
    if earlier and earlier["version"] == version:
        return ImportOutcome(unchanged=1)
    if row.stored and row.held and not (earlier and earlier["token"] == _token(row)):
        why = f"{row.token_owner} holds it {row.status} here, so it does not become {theirs.status}"
        return ImportOutcome(omissions=[f"{row.title}: {why}"])

    outcome = ImportOutcome(copied=1)
    has_policy = any(not policy.aside for policy in enforcer.rulebook.policies_for(row))
    is_closed = theirs.status is not None and theirs.status not in USABLE
    if is_closed and theirs.token_owner in (None, AUTOMATIC) and not has_policy:
        # Its first inspection would find no reason for the ban, and lift it.
        token = {"token_owner": operator.name, "token_expiration": _NEVER}
        theirs = theirs.model_copy(update=token)
        outcome.notes.append(
            f"{row.title}: no policy applies here, so {operator.name} holds it {theirs.status} "
            "until the token is released"
        )
    await write(enforcer, row, theirs, cause, notify=False)
    row.date_effective = min(theirs.date_effective or row.date_effective, enforcer.now)
    row.memory["imported"] = ImportedRow(version=version, token=_token(row))
    return outcome


def _version(theirs: ElementChanged) -> str:
    """Leaves out the reason and the last check, which change without any news."""
    facts = theirs.status, theirs.date_effective, theirs.token_owner, theirs.token_expiration
    return " ".join(map(str, facts))


def _token(row: Row) -> str:
    return f"{row.status} {row.token_owner} {row.token_expiration}"
