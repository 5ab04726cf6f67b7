"""Reads entities and relationships."""

import re
from collections.abc import Mapping

import regex

from gridwarden.schema.faults import suggestion
from gridwarden.schema.graph import Category
from gridwarden.schema.templates.model import Entity, Relationship, Template, Test
from gridwarden.schema.templates.parts import Part
from gridwarden.schema.templates.repeats import written_out_size

_ID = re.compile(r"_*[A-Za-z]\w*")
_CATEGORIES = [category.value for category in Category]
_REGEX_SUFFIX = ".regex"
# Each character takes about 300 bytes when it is compiled.
_MOST_REPEATED = 100_000
_ALIASES = {
    alias: f"vitrage_{alias}"
    for alias in (
        "category",
        "type",
        "resource_id",
        "sample_timestamp",
        "is_deleted",
        "is_placeholder",
        "aggregated_state",
        "operational_state",
        "aggregated_severity",
        "operational_severity",
    )
}


def read_entity(properties: Mapping[str, Part], template: Template) -> Entity:
    return frozenset(
        _read_test(key, part, template) for key, part in properties.items() if key != "template_id"
    )


def _read_test(key: str, part: Part, template: Template) -> Test:
    if not key.lower().endswith(_REGEX_SUFFIX):
        choices = part.items() if isinstance(part.value, list) else [part]
        test = Test(_ALIASES.get(key, key), tuple(choice.text() for choice in choices))
        for choice in choices if test.key == "vitrage_category" else ():
            if choice.value not in _CATEGORIES:
                advice = suggestion(choice.value, _CATEGORIES)
                warning = f"no vertex has the category {choice.value!r:.80}{advice}"
                template.warnings.append((warning, choice.line))
        return test
    template.repeated += max(0, written_out_size(part.text()) - len(part.text()))
    if template.repeated > _MOST_REPEATED:
        limit = f"the limit of {_MOST_REPEATED:,} for one template"
        raise part.fault(f"its repeat counts multiply to more than {limit}")
    try:
        # Python decides what is valid; `regex` runs it, because its matches can time out.
        re.compile(part.text())
        regex.compile(part.text())
    except (re.error, regex.error, RecursionError, OverflowError) as error:
        raise part.fault(f"invalid regular expression: {error}") from None
    key = key[: -len(_REGEX_SUFFIX)]
    if key in _ALIASES:
        advice = f"{key}.regex does not follow the alias; write {_ALIASES[key]}.regex"
        template.warnings.append((advice, part.line))
    return Test(key, (part.value,), regex=True)


def check_id(name: str, part: Part, template: Template) -> str:
    if not _ID.fullmatch(name):
        raise part.fault(f"the id {name!r:.80} must be a letter, then letters, digits or '_'")
    if name in template.entities or name in template.relationships:
        raise part.fault(f"the id {name!r} is defined twice")
    return name


def read_definitions(
    definitions: Part | None, included: list[tuple[Part, Template]], template: Template
) -> None:
    """The `definitions` of versions 1 and 2, with those of the included templates."""
    blocks = definitions.fields(optional=("entities", "relationships")) if definitions else {}

    def entries(block: str, key: str) -> list[Part]:
        return blocks[block].wrapped(key, may_be_empty=True) if block in blocks else []

    for entity in entries("entities", "entity"):
        fields = entity.fields("template_id", "category", others=True)
        fields["category"].choice("category", _CATEGORIES)
        name = check_id(fields["template_id"].text(), fields["template_id"], template)
        template.entities[name] = read_entity(fields, template)
    for include, other in included:
        for name, tests in other.entities.items():
            template.entities[check_id(name, include, template)] = tests
    for relationship in entries("relationships", "relationship"):
        fields = relationship.fields("template_id", "source", "target", "relationship_type")
        name = check_id(fields["template_id"].text(), fields["template_id"], template)
        template.relationships[name] = Relationship(
            fields["source"].choice("entity", template.entities),
            fields["relationship_type"].name(),
            fields["target"].choice("entity", template.entities),
        )
    for _, other in included:
        template.relationships = other.relationships | template.relationships
