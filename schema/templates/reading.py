"""From a template's text to a `Template`. The first fault is raised, with its line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.faults import InputError
from gridwarden.schema.templates.actions import Outlets, read_actions
from gridwarden.schema.templates.conditions import parse_condition
from gridwarden.schema.templates.entities import check_id, read_definitions, read_entity
from gridwarden.schema.templates.functions import fill_attributes, fill_parameters
from gridwarden.schema.templates.model import (
    VITRAGE_ACTIONS,
    Action,
    ActionType,
    Entity,
    Scenario,
    Template,
    TemplateType,
)
from gridwarden.schema.templates.parts import Part


@dataclass(frozen=True)
class Draft:
    """A template whose metadata is known. The rest may need other templates."""

    heading: Template
    root: Part


def open_template(text: str, parameters: Mapping[str, str], *, trial: bool = False) -> Draft:
    """In a `trial`, a parameter without a value is only worth a warning."""
    document = parse_yaml(text, typed=False)
    if document.data is None:
        raise InputError("the template is empty", line=1)
    root = Part(document, document.data)
    warnings = list(document.warnings)

    def on_missing(part: Part, name: str) -> str:
        cause = f"parameter {name!r} has no default, and no value was given"
        if not trial:
            raise part.fault(cause)
        warnings.append((cause, part.line))
        return name

    root.fields("metadata", others=True)
    fill_parameters(root, parameters, on_missing)
    sections = root.mapping()
    metadata = sections["metadata"].fields("name", optional=("description", "version", "type"))
    version = metadata["version"].choice("version", ("1", "2", "3")) if "version" in metadata else 1
    if int(version) == 1 and "parameters" in sections:
        raise sections["parameters"].fault("parameters need version 2 or 3")
    if "type" in metadata:
        kind = TemplateType(metadata["type"].choice("type", [each.value for each in TemplateType]))
    elif "equivalences" in sections:
        kind = TemplateType.EQUIVALENCE
    elif "definitions" in sections and "scenarios" not in sections:
        kind = TemplateType.DEFINITION
    else:
        kind = TemplateType.STANDARD
    description = metadata["description"].text() if "description" in metadata else ""
    heading = Template(metadata["name"].name(), kind, int(version), description, warnings=warnings)
    return Draft(heading, root)


def read_template(draft: Draft, definitions: Mapping[str, Template], outlets: Outlets) -> Template:
    """`definitions` are the templates that it may include, by name."""
    template = replace(
        draft.heading,
        entities={},
        relationships={},
        scenarios=[],
        equivalences=[],
        warnings=list(draft.heading.warnings),
    )
    match template.type:
        case TemplateType.EQUIVALENCE:
            _read_equivalences(draft.root, template)
        case TemplateType.DEFINITION:
            _read_definition(draft.root, template)
        case TemplateType.STANDARD:
            for part in _read_entities(draft.root, template, definitions):
                template.scenarios.append(_read_scenario(part, template, outlets))
    return template


def _read_equivalences(root: Part, template: Template) -> None:
    seen: set[Entity] = set()
    block = root.fields("metadata", "equivalences", optional=["parameters"])["equivalences"]
    for group in block.wrapped("equivalence"):
        members = []
        for part in group.wrapped("entity"):
            entity = read_entity(part.mapping(), template)
            if entity in seen:
                raise part.fault("this entity is listed twice; it may belong to one group only")
            seen.add(entity)
            members.append(entity)
        template.equivalences.append((frozenset(members), group.line))


def _read_definition(root: Part, template: Template) -> None:
    for key, part in root.mapping().items():
        if key in ("scenarios", "includes"):
            raise part.fault(f"a definition template cannot have {key}")
    block = root.fields("metadata", "definitions", optional=["parameters"])["definitions"]
    read_definitions(block, [], template)
    if not template.entities:
        raise block.fault("defines no entity")


def _read_entities(
    root: Part, template: Template, definitions: Mapping[str, Template]
) -> list[Part]:
    """Fills in what conditions may name, and returns the scenarios."""
    if template.version == 3:
        sections = root.fields("metadata", "entities", "scenarios", optional=["parameters"])
        for name, part in sections["entities"].mapping().items():
            entity = read_entity(part.mapping(), template)
            template.entities[check_id(name, part, template)] = entity
        return sections["scenarios"].items()
    if entities := root.mapping().get("entities"):
        raise entities.fault("needs 'version: 3' under metadata")
    sections = root.fields(
        "metadata", "scenarios", optional=("definitions", "includes", "parameters")
    )
    included = []
    for include in sections["includes"].items() if "includes" in sections else ():
        name = include.fields("name")["name"].choice("definition template", definitions)
        included.append((include, definitions[name]))
    block = sections.get("definitions")
    read_definitions(block if block and block.value else None, included, template)
    if not template.entities:
        raise root.fault("defines no entity under 'definitions', and includes none")
    return sections["scenarios"].wrapped("scenario")


def _read_scenario(part: Part, template: Template, outlets: Outlets) -> Scenario:
    fields = part.fields("condition", "actions")
    condition = fields["condition"]
    text, named = condition.text(), template.relationships if template.version < 3 else None
    try:
        clauses = parse_condition(text, template.entities, named)
    except InputError as error:
        raise condition.fault(str(error)) from None
    positives = [clause.positive_entities for clause in clauses]
    if not all(positives):
        raise condition.fault("every alternative needs a term without 'not'")
    common = frozenset.intersection(*positives)
    if not common:
        raise condition.fault("no entity occurs, without 'not', in every alternative")
    actions = read_actions(fields["actions"], template, min(common), outlets)
    matched = frozenset.union(*positives)
    for action in actions:
        if unmatched := sorted(_entities_read(action) - matched):
            warning = f"{action.type} gets nothing from {unmatched[0]!r}: no match includes it"
            template.warnings.append((warning, action.line))
    return Scenario(clauses, tuple(actions), condition.line)


def _entities_read(action: Action) -> set[str]:
    read = {action.source} if action.source and action.type == ActionType.RAISE_ALARM else set()

    def note(entity: str, _: str) -> str:
        read.add(entity)
        return ""

    fill_attributes(action.fields, note, within_text=action.type not in VITRAGE_ACTIONS)
    return read
