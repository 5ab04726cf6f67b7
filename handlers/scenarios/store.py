"""The templates of an installation: those in its files, and those stored through the API."""

import asyncio
from collections.abc import Iterable
from typing import Literal

from gridwarden.handlers.scenarios.core.library import Entry, Library, Source
from gridwarden.handlers.scenarios.graph.state import Rulebook
from gridwarden.handlers.scenarios.yaml_files import read_sources
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.faults import ConflictError, Fault, InputError, NotFoundError
from gridwarden.schema.scenarios import TemplateReport, TemplateSubmission
from gridwarden.schema.templates.reading import open_template
from gridwarden.schema.text import storable

sql = Statements(__file__)


async def resume_all(connection: Connection) -> None:
    await connection.execute(sql.resume, None)


class TemplateStore:
    """Works in any process. The files are read once, when it is built."""

    def __init__(self, settings: ScenarioSettings) -> None:
        self._settings = settings
        self.configured = read_sources(settings.templates)

    async def rulebook(self, connection: Connection) -> Rulebook:
        stored = await self._stored(connection)
        suspensions = {row[0]: row[1] for row in await connection.fetch(sql.suspensions)}
        return Rulebook([*self.configured, *stored.values()], self._settings, suspensions)

    async def reports(self, connection: Connection) -> list[TemplateReport]:
        library = await asyncio.to_thread(Library, *await self.rulebook(connection))
        awaited = await self._awaited(connection)
        return [_report(entry, awaited) for entry in library.entries]

    async def validate(
        self, connection: Connection, submission: TemplateSubmission
    ) -> TemplateReport:
        """The status that the submission would have if it replaced the template of its name."""
        try:
            entry = await self._try(await self._stored(connection), _source(submission))
        except InputError as error:
            entry = Entry(Source(storable(submission.text)), error=Fault(str(error)))
        return _report(entry, await self._awaited(connection))

    async def add(
        self, connection: Connection, submission: TemplateSubmission, replace: bool
    ) -> TemplateReport:
        await connection.execute(sql.lock)
        stored, source = await self._stored(connection), _source(submission)
        entry = await self._try(stored, source)
        if fault := entry.error:
            place = f"line {fault.line}: " if fault.line else ""
            raise InputError(place + fault.cause, line=fault.line)
        if entry.name in stored and not replace:
            raise ConflictError(f"a template named {entry.name!r} exists; replace or delete it")
        await connection.execute(sql.put, entry.name, source.text, source.parameters, source.shadow)
        await connection.execute(sql.resume, source.digest)
        return _report(entry, await self._awaited(connection))

    async def delete(self, connection: Connection, name: str) -> None:
        await connection.execute(sql.lock)
        stored = await self._stored(connection)
        await self._without_harm(stored, name, [])
        if name not in stored:
            raise NotFoundError(f"no template is named {name!r}")
        await connection.execute(sql.delete, name)
        await connection.execute(sql.resume, stored[name].digest)

    async def _stored(self, connection: Connection) -> dict[str, Source]:
        rows = await connection.fetch(sql.stored)
        return {name: Source(text, None, values, shadow) for name, text, values, shadow in rows}

    async def _awaited(self, connection: Connection) -> list[str]:
        return sorted(
            row[0] for row in await connection.fetch(sql.awaited, self._settings.wait_for)
        )

    async def _try(self, stored: dict[str, Source], source: Source) -> Entry:
        try:
            draft = await asyncio.to_thread(open_template, source.text, source.parameters)
        except InputError as error:
            return Entry(source, error=Fault(str(error), line=error.line))
        return (await self._without_harm(stored, draft.heading.name, [source]))[-1]

    async def _without_harm(
        self, stored: dict[str, Source], name: str, successors: list[Source]
    ) -> list[Entry]:
        """The entries with `successors` in the place of `name`. Raises if another would break."""
        before = await self._entries(stored.values())
        for entry in before:
            if entry.name == name and entry.source.file and (successors or name not in stored):
                raise ConflictError(f"template {name!r} comes from {entry.source.file}; edit that")
        others = [source for key, source in stored.items() if key != name]
        after = await self._entries(others + successors)
        sound = {id(entry.source) for entry in before if not entry.error}
        for entry in after if not (successors and after[-1].error) else ():
            if entry.error and id(entry.source) in sound:
                raise ConflictError(f"it would break template {entry.name!r}: {entry.error.cause}")
        return after

    async def _entries(self, stored: Iterable[Source]) -> list[Entry]:
        sources = [*self.configured, *stored]
        return (await asyncio.to_thread(Library, sources, self._settings)).entries


def _source(submission: TemplateSubmission) -> Source:
    texts = (submission.text, *submission.parameters, *submission.parameters.values())
    if any(storable(text) != text for text in texts):
        raise InputError("a template and its parameters cannot hold NUL or a lone surrogate")
    text = submission.text.removeprefix("\ufeff")
    return Source(text, None, submission.parameters, submission.shadow)


def _report(entry: Entry, awaited: list[str]) -> TemplateReport:
    template, source, faults = entry.template, entry.source, entry.faults
    status: Literal["active", "shadow", "waiting", "suspended", "error"]
    if entry.error:
        status = "error"
    elif entry.suspension:
        status, faults = "suspended", [Fault(entry.suspension, source.file), *faults]
    elif awaited:
        cause = f"evaluation waits for the first snapshot of {', '.join(awaited)}"
        status, faults = "waiting", [Fault(cause, warning=True), *faults]
    else:
        status = "shadow" if source.shadow else "active"
    return TemplateReport(
        name=entry.name,
        status=status,
        type=template.type if template else None,
        version=template.version if template else None,
        description=template.description if template else "",
        file=source.file,
        parameters=dict(source.parameters),
        faults=faults,
        text=source.text,
    )
