"""How bad input is reported: always with the place and the cause."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches

from pydantic import ValidationError
from pydantic_core import ErrorDetails

KeyPath = Sequence[str | int]

_MOST_FAULTS_SHOWN = 5
_MOST_CHOICES_SHOWN = 50
_DESTRUCTIVE = re.compile("remov|^move|delet|discard|cancel|retire|restore|write-?off")


class InputError(ValueError):
    """Input that cannot be used. The message is written for whoever sent it."""

    def __init__(self, cause: str, *, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class NotFoundError(InputError):
    """The input names something that does not exist."""


class ConflictError(InputError):
    """The input is well formed, but the present state does not allow it."""


@dataclass(frozen=True)
class Fault:
    """Something wrong in a file. A warning does not stop the file from being used."""

    cause: str
    file: str | None = None
    line: int | None = None
    warning: bool = False

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        return ": ".join(filter(None, (place, "warning" if self.warning else "", self.cause)))


class FaultyFileError(InputError):
    """Every fault that was found in one reading."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__("\n".join(map(str, self.faults)))


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of an error about `word`: its likeliest correction, or else the choices."""
    by_lower_case = {choice.lower(): str(choice) for choice in known}
    typed = word.lower()[:100]
    safe = [choice for choice in by_lower_case if _is_safe_guess(typed, choice)]
    completions = [choice for choice in safe if len(typed) > 4 and choice.startswith(typed)]
    if close := get_close_matches(typed, completions, n=1, cutoff=0) or get_close_matches(
        typed, safe, n=1
    ):
        return f"; did you mean {by_lower_case[close[0]]!r}?"
    if len(by_lower_case) > _MOST_CHOICES_SHOWN:
        return ""
    return f"; expected one of: {', '.join(by_lower_case.values())}" if by_lower_case else ""


def _is_safe_guess(typed: str, choice: str) -> bool:
    """A choice that destroys something is offered only to somebody who plainly meant it."""
    verb = _DESTRUCTIVE.search(choice)
    return not verb or verb[0] in typed or SequenceMatcher(None, typed, choice).ratio() > 0.9


def spell_path(path: KeyPath) -> str:
    """`("Operations", 0, "Type")` as `Operations[0].Type`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


def fault_path(detail: ErrorDetails) -> KeyPath:
    """Where a validation fault lies. A check of a whole mapping may name its key as `key`."""
    key = detail.get("ctx", {}).get("key")
    # pydantic labels the members of a union with their validators, which users never wrote.
    steps = [step for step in detail["loc"] if isinstance(step, int) or not step.endswith("]")]
    return [*steps, key] if key else steps


def describe_detail(detail: ErrorDetails) -> str:
    """One validation fault as `field: cause`. The value is left out: it may be a secret."""
    cause = detail["msg"].removeprefix("Value error, ")
    path = spell_path(fault_path(detail))
    return f"{path}: {cause}" if path else cause


def describe(error: BaseException) -> str:
    """The reason to give a sender for an error that their input raised."""
    if isinstance(error, ValidationError):
        shown = [describe_detail(detail) for detail in error.errors()[:_MOST_FAULTS_SHOWN]]
        hidden = error.error_count() - len(shown)
        return "; ".join([*shown, f"and {hidden} more"] if hidden else shown)
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")
