"""Shell patterns, compiled once."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fnmatch import translate
from typing import Self

from pydantic import BaseModel

Test = Callable[[str], object]


def any_of(patterns: Collection[str]) -> Test:
    if not any(set(pattern) & set("*?[") for pattern in patterns):
        return frozenset(patterns).__contains__
    return re.compile("|".join(map(translate, patterns))).match


def _test(key: str, patterns: Collection[str]) -> Test:
    if key != "element_type":
        return any_of(patterns)
    in_lower_case = any_of([pattern.lower() for pattern in patterns])
    return lambda value: in_lower_case(value.lower())


@dataclass(frozen=True, slots=True)
class Conditions:
    """Tests on the attributes of an object. An attribute that is None reads as empty."""

    tests: tuple[tuple[str, Test], ...] = ()

    @classmethod
    def of(cls, match: BaseModel) -> Self:
        return cls(tuple((key, _test(key, value)) for key, value in match if value is not None))

    def hold_for(self, subject: object) -> bool:
        # A plain loop is several times quicker than `all` over a generator.
        for key, test in self.tests:  # noqa: SIM110
            if not test(getattr(subject, key) or ""):
                return False
        return True


def posix_pattern(patterns: Collection[str]) -> str:
    """The regular expression that makes PostgreSQL match what `any_of` matches."""
    if not patterns:
        return "(?!)"
    return "^(?:" + "|".join(map(_posix, patterns)) + ")$"


def _posix(pattern: str) -> str:
    parts = re.findall(r"\[!?+\]?+[^\]]*\]|.", pattern, flags=re.DOTALL)
    wildcards = {"*": ".*", "?": "."}
    return "".join(
        _posix_set(part[1:-1]) if len(part) > 1 else wildcards.get(part) or _literal(part)
        for part in parts
    )


def _posix_set(body: str) -> str:
    negated = body.startswith("!")
    spans = re.findall(r"(.)(?:-(.))?", body[negated:], flags=re.DOTALL)
    members = "".join(
        f"{_literal(low)}-{_literal(high or low)}" for low, high in spans if low <= (high or low)
    )
    if not members:
        return "." if negated else "(?!)"
    return f"[{'^' * negated}{members}]"


def _literal(character: str) -> str:
    return character if character.isalnum() else f"\\U{ord(character):08x}"
