"""Brings the stored elements into line with a configuration."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import structlog

from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.views import Backlog, Backlogs
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.decision import USABLE
from gridwarden.handlers.status.core.messages import Report, rows_meant
from gridwarden.handlers.status.core.rows import BY_HAND, Row, downtime_key, downtime_lists
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.intake import apply_report
from gridwarden.handlers.status.measurements.sources import feeds_of
from gridwarden.handlers.status.recorder import Trigger, known, lazily
from gridwarden.schema.config import Config
from gridwarden.schema.elements import STORAGE_ELEMENT, ElementChanged, Family
from gridwarden.schema.measurements import DOWNTIME, PROBE, TRANSFER_OUTCOMES

sql = Statements(__file__)
log = structlog.get_logger()

_SWEEP_BATCH = 500
_NOT_WORTH_KEEPING = (PROBE, TRANSFER_OUTCOMES, DOWNTIME)
"""The daemon's own observations, and lists whose downtimes may all be over."""
_DECIDING = {"lifetimes", "status_types", "policies", "caps", "damping"}


@dataclass(frozen=True)
class Sweep:
    """Decides every element again, a batch at a time so that intake goes on."""

    after: str = ""


SWEEP = TaskKind("status-sweep", Sweep)


def storage_message(config: Config, name: str) -> ElementChanged:
    wire = {"element": "Resource", "elementType": STORAGE_ELEMENT, "name": name}
    return ElementChanged.model_validate(wire | {"site": config.storage[name].site})


async def adopt(
    enforcer: Enforcer,
    config: Config,
    before: Config,
    cause: CauseId | None,
    backlogs: Backlogs | None = None,
) -> None:
    """`before` is what this process ran until now. `cause` is None at a start."""
    started = lazily(enforcer.transaction, CauseKind.CONFIGURATION, "the configuration was loaded")
    trigger = known(cause) if cause else started
    differs_from_stored = await enforcer.connection.fetchval(sql.note_rules, _digest(config))
    # Another daemon may have stored this digest first, and this daemon may then have run the
    # sweep with its old rules. So sweep again whenever our own rules change.
    if differs_from_stored or _digest(config) != _digest(before):
        enforcer.transaction.schedule(SWEEP, Sweep(), trigger(), key="")
    names = await store.configured_names(enforcer.connection) | config.storage.keys()
    await enforcer.open(names, registering=True)
    await enforcer.read_sites(storage.site for storage in config.storage.values())
    missing = names - config.storage.keys()
    needed = await backlogs(enforcer.connection, missing) if backlogs else {}
    for name in sorted(names):
        resources = [row for row in enforcer.elements[name] if row.element == Family.RESOURCE]
        if name in config.storage:
            await _register_storage(enforcer, storage_message(config, name), resources, trigger)
        elif worth := worth_keeping(resources, needed.get(name, Backlog()), enforcer.seconds):
            await _keep_storage(enforcer, resources, worth, trigger)
        else:
            log.info("storage retired, since its section is gone", storage=name)
            for row in resources:
                enforcer.retire(row, trigger())


def worth_keeping(rows: Sequence[Row], backlog: Backlog, now: float) -> list[str]:
    """What would be lost if the storage were retired."""
    downtimes = (
        d
        for row in rows
        for report in downtime_lists(row.measurements)
        for d in report["value"] or ()
    )
    kinds = {kind for row in rows for kind, report in row.measurements.items() if report["value"]}
    found = {
        "a ban": any(row.status not in USABLE or row.withheld_by for row in rows),
        "a token": any(row.held for row in rows),
        "a downtime": any(downtime["EndDate"] > now for downtime in downtimes),
        "a measurement": any(kind.partition("@")[0] not in _NOT_WORTH_KEEPING for kind in kinds),
        f"{backlog.requests:,} unfinished request{'s' * (backlog.requests > 1)}": backlog.requests,
    }
    return [what for what, is_there in found.items() if is_there]


async def _keep_storage(
    enforcer: Enforcer, rows: list[Row], worth: list[str], trigger: Trigger
) -> None:
    log.warning(
        "storage kept although its section is missing; restore it, or run: elements retire",
        storage=rows[0].name,
        has=", ".join(worth),
    )
    for row in rows:
        if "missing_since" not in row.memory:
            row.memory["missing_since"] = enforcer.seconds
            enforcer.recorder.note(
                row, row.status, "kept without its section", trigger(), row.cause
            )
            await enforcer.decide(row, trigger)


def _digest(config: Config) -> str:
    status, feeds = config.status, feeds_of(config)
    rules = status.model_dump_json(include=_DECIDING), sorted(config.storage)
    sources = [
        (name, source.active, feeds[name].measurement, source.match.model_dump_json())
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
    was_missing = [row for row in existing if row.memory.pop("missing_since", None) is not None]
    if not was_missing and all(row.configured and message.site in (None, row.site) for row in rows):
        return
    for row in rows:
        row.configured = True
    await apply_report(enforcer, Report(message, {}), rows, trigger)


def forget_unfed_downtimes(loaded: LoadedElements) -> None:
    """Nobody would ever withdraw the downtimes of a source that no longer feeds the row."""
    feeds, index = loaded.rulebook.feeds, loaded.rulebook.source_index
    for row in loaded:
        if "missing_since" in row.memory:
            continue
        feeding = (name for name in index.matching(row) if feeds[name].measurement == DOWNTIME)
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
