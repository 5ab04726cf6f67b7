"""Reads a set of templates together. One that is faulty is left out, and the others run."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gridwarden.handlers.scenarios.core.dead_values import dead_values
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.core.rules import Rule, rules_of
from gridwarden.handlers.scenarios.core.selectors import Alternatives
from gridwarden.handlers.scenarios.core.strata import NegativeCycleError, Stratum, stratify
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.faults import Fault, InputError, suggestion
from gridwarden.schema.templates.actions import Outlets
from gridwarden.schema.templates.model import Entity, Template, TemplateType
from gridwarden.schema.templates.reading import Draft, open_template, read_template


@dataclass(frozen=True)
class Source:
    """A template as it was given."""

    text: str
    file: str | None = None
    """None for one that was added through the API."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    shadow: bool = False
    unreadable: Fault | None = None

    @cached_property
    def digest(self) -> str:
        content = repr((self.text, sorted(self.parameters.items()), self.shadow))
        return hashlib.sha256(content.encode()).hexdigest()


@dataclass(eq=False)
class Entry:
    source: Source
    template: Template | None = None
    """None if not even its metadata can be read."""
    error: Fault | None = None
    suspension: str | None = None
    warnings: list[Fault] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)

    @property
    def name(self) -> str | None:
        return self.template.name if self.template else None

    @property
    def faults(self) -> list[Fault]:
        return [self.error] if self.error else self.warnings

    def refuse(self, cause: str, line: int | None) -> None:
        self.error = Fault(cause, self.source.file, line)
        self.rules = []

    def warn(self, cause: str, line: int | None) -> None:
        self.warnings.append(Fault(cause, self.source.file, line, warning=True))


def _warn_of_undeclared(entry: Entry, draft: Draft) -> None:
    declared = draft.root.value.get("parameters") or {}
    for name in entry.source.parameters:
        if name not in declared:
            advice = suggestion(name, declared)
            entry.warn(f"the value for {name!r:.80} is ignored: no such parameter{advice}", None)


class Library:
    """Where two templates conflict, the later one is refused.

    `suspensions` holds the reason for each template that has run away, by its digest. In a
    `trial` the templates need not be meant for one daemon: names may repeat, and parameters
    may lack values.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        settings: ScenarioSettings,
        suspensions: Mapping[str, str] | None = None,
        *,
        trial: bool = False,
    ) -> None:
        self.entries = [Entry(source, error=source.unreadable) for source in sources]
        self._trial = trial
        self._rankings = Rankings(settings.rankings)
        self._read(Outlets(settings.mistral is not None, settings.webhooks, settings.actions))
        in_shadow, live = self._equivalents()
        for entry, template in self._sound():
            entry.suspension = (suspensions or {}).get(entry.source.digest)
            equivalents = in_shadow if entry.source.shadow else live
            for found in rules_of(template, equivalents, entry.source.shadow):
                if not isinstance(found, Rule):
                    entry.warn(*found)
                elif not entry.suspension:
                    entry.rules.append(found)
        self.strata = self._stratify()

    def running(self, name: str) -> Entry:
        return next(entry for entry in self.entries if entry.rules and entry.name == name)

    def _sound(self) -> list[tuple[Entry, Template]]:
        return [(each, each.template) for each in self.entries if each.template and not each.error]

    def _read(self, outlets: Outlets) -> None:
        drafts: list[tuple[Entry, Draft]] = []
        for entry in (entry for entry in self.entries if not entry.error):
            try:
                draft = open_template(entry.source.text, entry.source.parameters, trial=self._trial)
            except InputError as error:
                entry.refuse(str(error), error.line)
            else:
                entry.template = draft.heading
                drafts.append((entry, draft))
                # The parameters of a configured folder are shared, so each file may use only some.
                if entry.source.file is None:
                    _warn_of_undeclared(entry, draft)
        definitions: dict[str, Template] = {}
        taken: dict[str, Entry] = {}
        drafts.sort(key=lambda pair: pair[1].heading.type is not TemplateType.DEFINITION)
        for entry, draft in drafts:
            try:
                entry.template = template = read_template(draft, definitions, outlets)
            except InputError as error:
                entry.refuse(str(error), error.line)
                continue
            for warning in (*template.warnings, *dead_values(template, self._rankings)):
                entry.warn(*warning)
            if (first := taken.setdefault(template.name, entry)) is not entry:
                holder = first.source.file or "a stored template"
                line = draft.root.document.line_of(("metadata", "name"))
                report = entry.warn if self._trial else entry.refuse
                report(f"the name {template.name!r} is already taken by {holder}", line)
            elif template.type is TemplateType.DEFINITION:
                definitions[template.name] = template

    def _equivalents(self) -> tuple[dict[Entity, Alternatives], dict[Entity, Alternatives]]:
        """Every group by its members, and then only those that are not in shadow mode."""
        groups: dict[Entity, Alternatives] = {}
        live: dict[Entity, Alternatives] = {}
        owners: dict[Entity, str] = {}
        for entry, template in self._sound():
            for group, line in template.equivalences:
                if shared := next((owners[member] for member in group if member in owners), None):
                    entry.refuse(f"an entity here already has equivalents in {shared!r}", line)
            for group, _ in template.equivalences if not entry.error else ():
                groups.update(dict.fromkeys(group, group))
                owners.update(dict.fromkeys(group, template.name))
                if not entry.source.shadow:
                    live.update(dict.fromkeys(group, group))
        return groups, live

    def _stratify(self) -> list[Stratum]:
        while True:
            try:
                rules = [rule for entry in self.entries for rule in entry.rules]
                return stratify(rules, self._rankings)
            except NegativeCycleError as error:
                entry, rule = next(
                    (entry, rule)
                    for entry in reversed(self.entries)
                    for rule in error.cycle
                    if rule in entry.rules
                )
                entry.refuse(str(error), rule.action.line)
