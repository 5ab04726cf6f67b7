"""What rules deduce, and the matches that hold each deduction up."""

import hashlib
from enum import StrEnum
from typing import Any

import orjson

from gridwarden.handlers.scenarios.core.nodes import STATE_KEYS, Node, Reader, reader
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.core.rules import Rule
from gridwarden.handlers.scenarios.core.search import Row
from gridwarden.schema import limits
from gridwarden.schema.templates.functions import fill_attributes
from gridwarden.schema.templates.model import VITRAGE_ACTIONS, ActionType

HOLDS = "holds"
"""The value of a fact that has no degrees."""


class Kind(StrEnum):
    ALARM = "alarm"
    STATE = "state"
    LINK = "link"
    MARK = "mark"
    CALL = "call"
    """One match of an action that does not change the graph."""


_KINDS: dict[str, tuple[Kind, str | None]] = {
    ActionType.RAISE_ALARM: (Kind.ALARM, "severity"),
    ActionType.SET_STATE: (Kind.STATE, "state"),
    ActionType.ADD_CAUSAL_RELATIONSHIP: (Kind.LINK, None),
    ActionType.MARK_DOWN: (Kind.MARK, None),
}


class Producer:
    """A rule, prepared for turning matches into facts."""

    def __init__(self, rule: Rule, level: int, recursive: bool, rankings: Rankings) -> None:
        self.rule = rule
        self.template = rule.condition.template
        self.level = level
        self.recursive = recursive
        self._rankings = rankings
        action = rule.action
        self._slots = {name: slot for slot, name in enumerate(rule.condition.bound)}
        self.kind, graded = _KINDS[action.type] if rule.changes_graph else (Kind.CALL, None)
        self.target = self._slots[action.target]
        self.source = self._slots.get(action.source or "")
        self.value = self._field(graded) if graded else HOLDS
        self.alarm_name = self._field("alarm_name") if self.kind is Kind.ALARM else ""
        """Like `value`, either the text or the slot and the reader that give it."""
        self.state_readers = [
            slot
            for name, slot in self._slots.items()
            if any(t.key in STATE_KEYS for entity in rule.condition.entities[name] for t in entity)
        ]
        """The slots whose entity tests a deduced state."""
        identity = [self.template, action.type, action.target, action.source, action.fields]
        self._identity = orjson.dumps([*identity, rule.shadow], option=orjson.OPT_SORT_KEYS)

    def _field(self, field: str) -> str | tuple[int, Reader]:
        if (attribute := self.rule.attribute(field)) is None:
            return str(self.rule.action.fields[field])
        entity, key = attribute
        return (self._slots[entity], reader(key, self._rankings)) if entity in self._slots else ""

    def match(self, row: Row) -> dict[str, str]:
        return {entity: row[slot].id for entity, slot in self._slots.items()}

    def call_key(self, row: Row) -> str:
        """The same for the same action and match, after a restart or an edit elsewhere too."""
        content = self._identity + orjson.dumps(self.match(row))
        return hashlib.blake2b(content, digest_size=16).hexdigest()

    def arguments(self, row: Row) -> dict[str, Any]:
        def read(entity: str, key: str) -> Any:
            slot = self._slots.get(entity)
            return None if slot is None else reader(key, self._rankings)(row[slot])

        action = self.rule.action
        within_text = action.type not in VITRAGE_ACTIONS
        filled: dict[str, Any] = fill_attributes(action.fields, read, within_text)
        return filled


def text_of(field: tuple[int, Reader], row: Row) -> str:
    """A matched vertex's property as a name; empty if it has none that could be one."""
    slot, read = field
    value = read(row[slot])
    text = str(value) if isinstance(value, str | int | float) else ""
    return text.encode()[: limits.NAME_BYTES].decode(errors="ignore")


Support = tuple[Producer, Row]
FactKey = tuple[Kind, Node, Any]


class Fact:
    __slots__ = (
        "alarm",
        "cycles",
        "detail",
        "kind",
        "outranked",
        "supports",
        "target",
        "value",
        "witness",
    )

    def __init__(self, kind: Kind, target: Node, detail: Any) -> None:
        self.kind = kind
        self.target = target
        self.detail = detail
        """An alarm's name, a link's source node, or a call's key."""
        self.alarm = target
        """The vertex of a deduced alarm."""
        self.supports: dict[tuple[str, int], dict[Support, None]] = {}
        """By the value that they give and their stratum."""
        self.value: str | None = None
        """What conditions see: the dominant value, or None while the fact does not hold."""
        self.outranked: tuple[str, ...] = ()
        """Of a state: the other states that matches give. A policy may mind those more."""
        self.witness: Support | None = None
        """A match that gives the value, and so explains it."""
        self.cycles: tuple[int, ...] = ()
        """The recursive strata that have supported it."""

    def support_for_value(self) -> Support | None:
        """The witness if it still stands, or else one from the earliest stratum."""
        if self.witness is None and len(self.supports) == 1:
            [group] = self.supports.values()
            return next(iter(group))
        groups = [(key[1], group) for key, group in self.supports.items() if key[0] == self.value]
        for _, group in groups:
            if self.witness in group:
                return self.witness
        return next(iter(min(groups)[1])) if groups else None

    def other_values(self) -> tuple[str, ...]:
        values = {value.upper() for value, _ in self.supports}
        return tuple(sorted(values - {str(self.value).upper()}))

    def forget_witness(self) -> None:
        """The stored explanation may name another match, so the next change must renew it."""
        self.witness = None

    def is_given_by(self, template: str | None) -> bool:
        groups = (group for (value, _), group in self.supports.items() if value == self.value)
        return any(producer.template == template for group in groups for producer, _ in group)
