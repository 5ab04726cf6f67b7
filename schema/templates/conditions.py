"""Parses a condition into an OR of AND-clauses."""

import re
from collections.abc import Collection, Iterable, Mapping

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.templates.model import Clause, Relationship

MOST_CLAUSES = 1024
MOST_TERMS = 256

_TOKEN = re.compile(r"\[[^\[\]]*\]|\w+|\S")
_WORD = re.compile(r"\w+")


def parse_condition(
    text: str, entities: Collection[str], relationships: Mapping[str, Relationship] | None
) -> tuple[Clause, ...]:
    """Without `relationships` (version 3), they are written in place: `source [label] target`."""
    parser = _Parser(text, entities, relationships)
    clauses = parser.disjunction(negated=False, depth=0)
    if parser.tokens:
        raise parser.unexpected("'and', 'or' or the end")
    return tuple(clauses)


def _distinct(clauses: Iterable[Clause]) -> list[Clause]:
    found: dict[Clause, None] = {}
    for clause in clauses:
        found[clause] = None
        if len(found) > MOST_CLAUSES:
            raise InputError(f"expands to more than the limit of {MOST_CLAUSES:,} alternatives")
    return list(found)


def _all_of(left: list[Clause], right: list[Clause]) -> list[Clause]:
    return _distinct(
        Clause(one.alone | other.alone, one.present | other.present, one.absent | other.absent)
        for one in left
        for other in right
    )


def _any_of(left: list[Clause], right: list[Clause]) -> list[Clause]:
    return _distinct(left + right)


class _Parser:
    """`negated` carries a `not` down to the terms, by De Morgan's laws."""

    def __init__(
        self, text: str, entities: Collection[str], relationships: Mapping[str, Relationship] | None
    ) -> None:
        self.tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._entities = entities
        self._relationships = relationships
        self._terms = 0

    def disjunction(self, negated: bool, depth: int) -> list[Clause]:
        clauses = self._conjunction(negated, depth)
        while self._accept("or"):
            join = _all_of if negated else _any_of
            clauses = join(clauses, self._conjunction(negated, depth))
        return clauses

    def _conjunction(self, negated: bool, depth: int) -> list[Clause]:
        clauses = self._term(negated, depth)
        while self._accept("and"):
            join = _any_of if negated else _all_of
            clauses = join(clauses, self._term(negated, depth))
        return clauses

    def _term(self, negated: bool, depth: int) -> list[Clause]:
        if depth > limits.NESTING_DEPTH:
            raise InputError(f"nested deeper than the limit of {limits.NESTING_DEPTH}")
        if self._accept("not"):
            return self._term(not negated, depth + 1)
        if self._accept("("):
            clauses = self.disjunction(negated, depth + 1)
            if not self._accept(")"):
                raise self.unexpected("')'")
            return clauses
        self._terms += 1
        if self._terms > MOST_TERMS:
            raise InputError(f"has more than the limit of {MOST_TERMS} terms")
        operand = self._operand()
        if isinstance(operand, Relationship):
            one = frozenset([operand])
            return [Clause(absent=one) if negated else Clause(present=one)]
        if negated:
            raise InputError(f"'not' applies only to relationships, and {operand!r} is an entity")
        return [Clause(alone=frozenset([operand]))]

    def _operand(self) -> str | Relationship:
        word = self._word()
        if self._relationships is not None:
            if word in self._relationships or word in self._entities:
                return self._relationships.get(word, word)
            known = [*self._relationships, *self._entities]
            raise InputError(f"unknown relationship or entity {word!r}" + suggestion(word, known))
        if not self.tokens or not self.tokens[-1].endswith("]"):
            return self._entity(word)
        label = self.tokens.pop()[1:-1].strip()
        if not label:
            raise InputError(f"the relationship after {word!r} needs a label in brackets")
        return Relationship(self._entity(word), label, self._entity(self._word()))

    def _entity(self, word: str) -> str:
        if word not in self._entities:
            raise InputError(f"unknown entity {word!r}" + suggestion(word, self._entities))
        return word

    def _word(self) -> str:
        word = self.tokens[-1] if self.tokens else ""
        if not _WORD.fullmatch(word) or word in ("and", "or", "AND", "OR"):
            raise self.unexpected("an entity or a relationship")
        return self.tokens.pop()

    def _accept(self, symbol: str) -> bool:
        found = bool(self.tokens) and self.tokens[-1] in (symbol, symbol.upper())
        if found:
            self.tokens.pop()
        return found

    def unexpected(self, wanted: str) -> InputError:
        found = f"{self.tokens[-1]!r:.40}" if self.tokens else "the end"
        return InputError(f"expected {wanted}, found {found}")
