"""Runs timelines one after another on a throwaway database."""

from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import structlog
from pydantic import ValidationError

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.runtime.wiring import check_jobs
from gridwarden.daemon.settings.checks import find_faults, refuse_errors
from gridwarden.daemon.timelines.rejections import Rejections
from gridwarden.daemon.timelines.script import Script
from gridwarden.daemon.timelines.simulator import open_simulator
from gridwarden.daemon.timelines.steps import Steps
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.faults import Fault, InputError, describe

sql = Statements(__file__)
log = structlog.get_logger()

_NOT_REHEARSED = ("storage.", "credentials.", "status.actions.", "the file is empty")
"""A timeline touches no folder and sends nothing, so warnings about these do not concern it."""
_SUFFIXES = {".yaml", ".yml", ".json"}


@dataclass
class Outcome:
    file: str
    ok: bool = True
    error: str | None = None
    trace: list[dict[str, Any]] | None = None
    warnings: list[str] = field(default_factory=list)

    def fail(self, cause: object) -> None:
        self.ok = False
        self.error = f"{self.error}\n{cause}" if self.error else str(cause)


async def run_timelines(
    paths: Iterable[Path], *, trace: bool, strict: bool = False
) -> AsyncIterator[Outcome]:
    """With `strict`, a warning fails its timeline."""
    with TemporaryDirectory(prefix="gridwarden-") as folder:
        async with (
            EmbeddedPostgres(Path(folder), durable=False) as postgres,
            Database(postgres.url()) as database,
        ):
            await migrate(database)
            await _execute(database, sql.snapshot)
            for path in _files(paths):
                outcome = Outcome(str(path), trace=[] if trace else None)
                try:
                    await _run(database, Script.read(path), outcome)
                except Exception as error:
                    if not isinstance(error, InputError):
                        log.exception("timeline crashed", file=str(path))
                    outcome.fail(describe(error))
                while strict and outcome.warnings:
                    outcome.fail(outcome.warnings.pop(0))
                yield outcome
                await _execute(database, sql.reset)


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        inside = sorted(file for file in path.rglob("*") if file.suffix.lower() in _SUFFIXES)
        yield from inside or [path]


async def _execute(database: Database, statement: str) -> None:
    async with database.connection() as connection:
        await connection.execute(statement)


async def _run(database: Database, script: Script, outcome: Outcome) -> None:
    file = script.config_file()
    config = file.load(offline=True)
    refuse_errors(check_jobs(file, config))
    # The daemon skips a broken template and so does this, but the timeline must not pass.
    for fault in find_faults(file, config):
        if not fault.warning:
            outcome.fail(fault)
        elif not fault.cause.startswith(_NOT_REHEARSED):
            outcome.warnings.append(str(fault))
    rehearsal = Rehearsal()
    async with open_simulator(database, config, script.timeline.start, rehearsal) as simulator:
        steps = Steps(simulator, rehearsal)
        rejections = Rejections()
        for index, step in enumerate(script.timeline.steps):
            failure = await _run_step(steps, script, index, step)
            if step.keys() != {"expect"}:
                rejections.note(index, await simulator.rejections())
            rejections.cover(step.get("expect"))
            if outcome.trace is not None:
                outcome.trace.append(await simulator.observe())
            if failure:
                outcome.fail(failure)
                break
        for index, reason in rejections.uncovered():
            line = script.document.line_of(("steps", index))
            cause = f"step {index + 1} was rejected, and no expect covers that: {reason}"
            outcome.warnings.append(str(Fault(cause, str(script.path), line, warning=True)))


async def _run_step(steps: Steps, script: Script, index: int, step: dict[str, Any]) -> Fault | None:
    for key, argument in step.items():
        try:
            await steps.run(key, argument)
        except (InputError, ValidationError) as error:
            line = script.document.line_of(("steps", index, key))
            return Fault(f"step {index + 1} ({key}): {describe(error)}", str(script.path), line)
    return None
