"""Templates taken apart into rules: one action under one clause."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from gridwarden.handlers.scenarios.core.selectors import Alternatives
from gridwarden.schema.templates.functions import GET_ATTR
from gridwarden.schema.templates.model import (
    Action,
    ActionType,
    Clause,
    Entity,
    Relationship,
    Template,
    ends_of,
)

_ON_THE_GRAPH = (
    ActionType.RAISE_ALARM,
    ActionType.SET_STATE,
    ActionType.ADD_CAUSAL_RELATIONSHIP,
    ActionType.MARK_DOWN,
)


@dataclass(frozen=True, eq=False)
class Condition:
    """A clause that can match. A match is a row of vertices, one for each of `bound`."""

    template: str
    bound: tuple[str, ...]
    entities: Mapping[str, Alternatives]
    """Those of `bound`, and those that occur only under `not`."""
    present: frozenset[Relationship]
    absent: frozenset[Relationship]

    @cached_property
    def digest(self) -> str:
        """Stays the same across restarts, and across edits of the rest of its template."""
        entities = {name: sorted(map(sorted, each)) for name, each in self.entities.items()}
        content = (self.bound, sorted(entities.items()), sorted(self.present), sorted(self.absent))
        return hashlib.blake2b(repr(content).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, eq=False)
class Rule:
    condition: Condition
    action: Action
    shadow: bool

    @property
    def changes_graph(self) -> bool:
        return self.action.type in _ON_THE_GRAPH and not self.shadow

    def attribute(self, field: str) -> tuple[str, str] | None:
        """The entity and the property, if the field is a `get_attr`."""
        value = self.action.fields.get(field)
        call = GET_ATTR.fullmatch(value) if isinstance(value, str) else None
        return (call[1], call[2]) if call else None

    @property
    def attributes(self) -> list[tuple[str, str]]:
        """What a rule that changes the graph reads from the matched vertices."""
        found = map(self.attribute, self.action.fields if self.changes_graph else ())
        return [each for each in found if each and each[0] in self.condition.bound]


def rules_of(
    template: Template, equivalents: Mapping[Entity, Alternatives], shadow: bool
) -> Iterator[Rule | tuple[str, int]]:
    """The rules, and a warning with its line for each action that can never happen."""
    entities = {
        name: equivalents.get(entity, frozenset([entity]))
        for name, entity in template.entities.items()
    }
    conditions: dict[tuple[Clause, tuple[str, ...]], Condition] = {}
    for scenario in template.scenarios:
        for action in scenario.actions:
            usable = [(c, bound) for c in scenario.clauses if (bound := _bound_by(c, action))]
            if not usable:
                yield (
                    f"{action.type} can never happen: no alternative of the condition joins all "
                    f"its entities to {action.target!r} without contradicting itself",
                    action.line,
                )
            for clause, bound in usable:
                if (clause, bound) not in conditions:
                    used = {name: entities[name] for name in {*bound, *ends_of(clause.absent)}}
                    conditions[clause, bound] = Condition(
                        template.name, bound, used, clause.present, clause.absent
                    )
                yield Rule(conditions[clause, bound], action, shadow)


def _bound_by(clause: Clause, action: Action) -> tuple[str, ...]:
    """The entities that a match assigns; none if the clause cannot serve the action."""
    if action.target not in clause.positive_entities or clause.present & clause.absent:
        return ()
    piece = frozenset([action.target])
    while beyond := ends_of(_touching(clause.present, piece)) - piece:
        piece |= beyond
    # An entity that stands alone and also under `not` is the unassigned end of that `not`.
    apart = (ends_of(clause.present) | (clause.alone - ends_of(clause.absent))) - piece
    needs_source = action.type == ActionType.ADD_CAUSAL_RELATIONSHIP
    return () if apart or (needs_source and action.source not in piece) else tuple(sorted(piece))


def _touching(among: frozenset[Relationship], piece: frozenset[str]) -> frozenset[Relationship]:
    return frozenset(each for each in among if each.source in piece or each.target in piece)
