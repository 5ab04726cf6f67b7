"""Brings the stored elements into line with a configuration."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.messages import Report, rows_meant
from gridwarden.handlers.status.core.rows import BY_HAND, Row, downtime_key
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.intake import apply_report
from gridwarden.handlers.status.recorder import Trigger, known, lazily
from gridwarden.schema.config import Config
from gridwarden.schema.elements import STORAGE_ELEMENT, ElementChanged, Family
from gridwarden.schema.measurements import DOWNTIME

sql = Statements(__file__)

_SWEEP_BATCH = 500
_DECIDING = {"lifetimes", "status_types", "policies", "caps", "damping"}


@dataclass(frozen=True)
class Sweep:
    """Decides every element again, a batch at a time so that intake goes on."""

    after: str = ""


SWEEP = TaskKind("status-sweep", Sweep)


def storage_message(config: Config, name: str) -> ElementChanged:
    wire = {"element": "Resource", "elementType": STORAGE_ELEMENT, "name": name}
    return ElementChanged.model_validate(wire | {"site": config.storage[name].site})


async def adopt(enforcer: Enforcer, config: Config, before: Config, cause: CauseId | None) -> None:
    """`before` is what this process ran until now. `cause` is None at a start."""
    started = lazily(enforcer.transaction, CauseKind.CONFIGURATION, "the configuration was loaded")
    trigger = known(cause) if cause else started
    differs_from_stored = await enforcer.connection.fetchval(sql.note_rules, _digest(config))
    # If another daemon noted these rules first, this one may have swept with its old ones.
    if differs_from_stored or _digest(config) != _digest(before):
        enforcer.transaction.schedule(SWEEP, Sweep(), trigger(), key="")
    names = await store.configured_names(enforcer.connection) | config.storage.keys()
    await enforcer.open(names, registering=True)
    await enforcer.read_sites(storage.site for storage in config.storage.values())
    for name, rows in enforcer.elements.items():
        resources = [row for row in rows if row.element == Family.RESOURCE]
        if name in config.storage:
            await _register_storage(enforcer, storage_message(config, name), resources, trigger)
        else:
            for row in resources:
                enforcer.retire(row, trigger())


def _digest(config: Config) -> str:
    status = config.status
    rules = status.model_dump_json(include=_DECIDING), sorted(config.storage)
    sources = [
        (name, source.active, source.measurement, source.match.model_dump_json())
        for name, source in status.sources.items()
    ]
    return hashlib.sha256(repr((rules, sources)).encode()).hexdigest()


async def _register_storage(
    enforcer: Enforcer, message: ElementChanged, existing: list[Row], trigger: Trigger
) -> None:
    if existing and not existing[0].is_storage:
        for row in existing:
            enforcer.retire(row, trigger())
    rows = rows_meant(enforcer.rulebook, message, enforcer.elements[message.name], enforcer.now)
    if all(row.configured and message.site in (None, row.site) for row in rows):
        return
    for row in rows:
        row.configured = True
    await apply_report(enforcer, Report(message, {}), rows, trigger)


def forget_unfed_downtimes(loaded: LoadedElements) -> None:
    """Nobody would ever withdraw the downtimes of a source that no longer feeds the row."""
    sources, index = loaded.rulebook.sources, loaded.rulebook.source_index
    for row in loaded:
        feeding = (name for name in index.matching(row) if sources[name].measurement == DOWNTIME)
        kept = {BY_HAND, *map(downtime_key, feeding)}
        for key in [key for key in row.measurements if "@" in key and key not in kept]:
            row.forget(key)


async def sweep(enforcer: Enforcer, tasks: Sequence[Task[Sweep]]) -> None:
    [task] = tasks
    names = await store.names_after(enforcer.connection, task.payload.after, _SWEEP_BATCH)
    await enforcer.open(names)
    forget_unfed_downtimes(enforcer)
    for row in list(enforcer):
        await enforcer.decide(row, known(task.cause))
    if len(names) == _SWEEP_BATCH:
        enforcer.transaction.schedule(SWEEP, Sweep(names[-1]), task.cause, key="", replace=False)
