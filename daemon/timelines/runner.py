"""Runs timelines one after another on a throwaway database."""

from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import structlog
from pydantic import ValidationError

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.runtime.wiring import check_jobs
from gridwarden.daemon.settings.checks import find_faults, refuse_errors
from gridwarden.daemon.timelines.script import Script
from gridwarden.daemon.timelines.simulator import open_simulator
from gridwarden.daemon.timelines.steps import Steps
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.faults import Fault, InputError, describe

sql = Statements(__file__)
log = structlog.get_logger()

_SUFFIXES = {".yaml", ".yml", ".json"}


@dataclass
class Outcome:
    file: str
    ok: bool = True
    error: str | None = None
    trace: list[dict[str, Any]] | None = None

    def fail(self, cause: object) -> None:
        self.ok = False
        self.error = f"{self.error}\n{cause}" if self.error else str(cause)


async def run_timelines(paths: Iterable[Path], *, trace: bool) -> AsyncIterator[Outcome]:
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
    rehearsal = Rehearsal()
    async with open_simulator(database, config, script.timeline.start, rehearsal) as simulator:
        steps = Steps(simulator, rehearsal)
        for index, step in enumerate(script.timeline.steps):
            failure = await _run_step(steps, script, index, step)
            if outcome.trace is not None:
                outcome.trace.append(await simulator.observe())
            if failure:
                outcome.fail(failure)
                return


async def _run_step(steps: Steps, script: Script, index: int, step: dict[str, Any]) -> Fault | None:
    for key, argument in step.items():
        try:
            await steps.run(key, argument)
        except (InputError, ValidationError) as error:
            line = script.document.line_of(("steps", index, key))
            return Fault(f"step {index + 1} ({key}): {describe(error)}", str(script.path), line)
    return None
