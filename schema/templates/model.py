"""A template once it has been read, whatever its version."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


Parameters = dict[str, Annotated[str, BeforeValidator(_as_text)]]


class TemplateType(StrEnum):
    STANDARD = "standard"
    DEFINITION = "definition"
    EQUIVALENCE = "equivalence"


class ActionType(StrEnum):
    RAISE_ALARM = "raise_alarm"
    SET_STATE = "set_state"
    ADD_CAUSAL_RELATIONSHIP = "add_causal_relationship"
    MARK_DOWN = "mark_down"
    EXECUTE_MISTRAL = "execute_mistral"
    WEBHOOK = "webhook"
    SUBMIT_REQUEST = "submit_request"


VITRAGE_ACTIONS = frozenset(ActionType) - {ActionType.WEBHOOK, ActionType.SUBMIT_REQUEST}
"""In these actions, a function such as `get_attr` must be the whole value of a field."""


class Test(NamedTuple):
    """What one property of a vertex must be."""

    key: str
    values: tuple[str, ...]
    """The accepted values. With `regex`, this holds one regular expression."""
    regex: bool = False


Entity = frozenset[Test]


class Relationship(NamedTuple):
    source: str
    label: str
    target: str

    def __str__(self) -> str:
        return f"{self.source} [{self.label}] {self.target}"


class Clause(NamedTuple):
    """Terms that must hold together."""

    alone: frozenset[str] = frozenset()
    present: frozenset[Relationship] = frozenset()
    absent: frozenset[Relationship] = frozenset()

    @property
    def positive_entities(self) -> frozenset[str]:
        return self.alone | ends_of(self.present)


def ends_of(relationships: frozenset[Relationship]) -> frozenset[str]:
    return frozenset(end for each in relationships for end in (each.source, each.target))


@dataclass(frozen=True)
class Action:
    type: str
    """An `ActionType`, or the name of an action in the configuration."""
    target: str
    source: str | None
    """The cause's entity: `source`, or `causing_alarm`."""
    fields: Mapping[str, Any]
    line: int


@dataclass(frozen=True)
class Scenario:
    clauses: tuple[Clause, ...]
    """The condition holds where any of them does."""
    actions: tuple[Action, ...]
    line: int


@dataclass
class Template:
    name: str
    type: TemplateType
    version: int
    description: str = ""
    entities: dict[str, Entity] = field(default_factory=dict)
    relationships: dict[str, Relationship] = field(default_factory=dict)
    scenarios: list[Scenario] = field(default_factory=list)
    equivalences: list[tuple[frozenset[Entity], int]] = field(default_factory=list)
    """Groups of entities that stand for each other, each with its line."""
    warnings: list[tuple[str, int]] = field(default_factory=list)
    repeated: int = 0
    """How many characters its regular expressions gain when their repeats are written out."""
