"""Commands that write a row's columns as given, the way DIRAC's tools change a status.

A status that is written without a token stands until the row's next inspection.
"""

from dataclasses import replace

from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.status import store, tables
from gridwarden.handlers.status.core.messages import rows_meant
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.tokens import take_token
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.tasks import SITE_CLOSURE
from gridwarden.schema.elements import AUTOMATIC, ElementChanged
from gridwarden.schema.status_tables import Column, RowSelection

_NEVER_YEAR = 9999


async def write_row(
    enforcer: Enforcer, operator: Operator, written: ElementChanged, *, only_new: bool
) -> bool:
    """Add the rows that `written` means, and change those that exist. False if none was touched."""
    # A statement that waits for a lock misses the VO rows which its holder adds, so wait first.
    await store.load(enforcer.connection, [written.name], lock=True)
    await enforcer.open([written.name], registering=True)
    rows = [row for row in rows_of(enforcer, written) if not (only_new and row.stored)]
    if rows:
        cause = enforcer.transaction.record_command(operator, _action(written, rows))
        for row in rows:
            await write(enforcer, row, written, cause)
    return bool(rows)


async def retire_rows(enforcer: Enforcer, operator: Operator, selection: RowSelection) -> int:
    by_key = replace(selection, columns=(Column.NAME, Column.STATUS_TYPE, Column.VO))
    chosen = set(await tables.select(enforcer.connection, by_key))
    await enforcer.open({name for name, *_ in chosen})
    rows = [
        row
        for row in enforcer
        if row.element == selection.family and (row.name, row.status_type, row.vo) in chosen
    ]
    for row in rows:
        enforcer.retire(row, enforcer.transaction.record_command(operator, f"retired {row.title}"))
    return len(rows)


def rows_of(enforcer: Enforcer, written: ElementChanged) -> list[Row]:
    """An element that is registered keeps its type. DIRAC's tools disagree on a site's."""
    existing = enforcer.elements[written.name]
    if any(row.element == written.element for row in existing):
        written = written.model_copy(update={"element_type": None})
    return rows_meant(enforcer.rulebook, written, existing, enforcer.now)


async def write(
    enforcer: Enforcer, row: Row, written: ElementChanged, cause: CauseId, *, notify: bool = True
) -> None:
    if row not in enforcer.elements[row.name]:
        enforcer.add(row)
        _write_token(enforcer, row, written)
        enforcer.recorder.note(row, None, f"registered as {row.status}", cause)
        enforcer.touch_site(row)
        enforcer.schedule(row)
        return
    if "members" in row.memory:
        # The site's token covers its members, so they follow whatever changes here.
        enforcer.transaction.schedule(SITE_CLOSURE, row.name, cause, key=row.name)
    row.reason = written.reason or row.reason
    if written.token_owner == AUTOMATIC and row.held:
        released = enforcer.release(row, cause)
        if written.status is None:
            await enforcer.decide(row, released)
            return
    else:
        _write_token(enforcer, row, written)
    status = written.status or row.status
    if status is not row.status:
        row.memory.pop("members", None)
    if notify or status is row.status:
        enforcer.impose(row, status, row.reason, cause)
    else:
        row.memory["actions"] = []
        enforcer.move(row, status, cause)
    enforcer.schedule(row)


def _write_token(enforcer: Enforcer, row: Row, written: ElementChanged) -> None:
    owner, tokens = written.token_owner or row.token_owner, enforcer.rulebook.settings.tokens
    if owner == AUTOMATIC or (owner == row.token_owner and not written.token_expiration):
        return
    end = written.token_expiration or enforcer.now + tokens.duration
    take_token(row, owner, None if end.year == _NEVER_YEAR else end, enforcer.now, tokens.warning)
    enforcer.make_room()


def _action(written: ElementChanged, rows: list[Row]) -> str:
    title = rows[0].title if len(rows) == 1 else written.name
    if not any(row.stored for row in rows):
        return f"registered {title} as {rows[0].status}"
    if written.status:
        return f"set {written.status} on {title}"
    if written.token_owner == AUTOMATIC:
        return f"released the token of {title}"
    return f"took the token of {title}" if written.token_owner else f"changed {title}"
