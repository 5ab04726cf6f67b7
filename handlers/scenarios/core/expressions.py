"""Tells that two regular expressions match no text in common, where their ends show it."""

import re
from functools import lru_cache

import regex

_LITERAL = r"(?:[^\\.^$*+?{}\[\]|()]|\\\W)"
_START = re.compile(rf"(?:{_LITERAL}(?![*?{{]))*")
_END = re.compile(rf"(?:^|(?<!\\)[*+)\]])({_LITERAL}*)\$$")
_CHOICE = re.compile(rf"\((?:\?:)?((?:{_LITERAL}|\|)*)\)(?![*?{{])")
_PATIENCE_SECONDS = 1


@lru_cache(maxsize=4096)
def are_disjoint(one: str, other: str) -> bool:
    """False in doubt. Like a template's tests, each expression is anchored at the start."""
    if _rules_out_starts(one, other) or _rules_out_starts(other, one):
        return True
    first, second = _ending(one), _ending(other)
    return not (first.endswith(second) or second.endswith(first))


def _rules_out_starts(one: str, other: str) -> bool:
    try:
        return not any(
            regex.match(one, start, partial=True, timeout=_PATIENCE_SECONDS)
            for start in _starts(other)
        )
    except TimeoutError:
        return False


def _starts(expression: str) -> list[str]:
    """Every text that the expression matches begins with one of these."""
    expression = expression.removeprefix("^")
    if choice := _CHOICE.match(expression):
        branches, rest = choice[1], expression[choice.end() :]
    elif set("([") & set(expression):
        return [""] if "|" in expression else [_literal_start(expression)]
    else:
        branches, rest = expression, ""
    if "|" in rest or "\\|" in branches:
        return [""]
    return [_literal_start(branch.removeprefix("^")) for branch in branches.split("|")]


def _literal_start(expression: str) -> str:
    found = _START.match(expression)
    return _unescaped(found[0]) if found else ""


def _ending(expression: str) -> str:
    """Every text that the expression matches ends with this."""
    has_options = "|" in expression or "(?" in expression
    found = None if has_options else _END.search(expression.removeprefix("^"))
    return _unescaped(found[1]) if found else ""


def _unescaped(literal: str) -> str:
    return re.sub(r"\\(.)", r"\1", literal)
