"""Why an attempt failed, in terms by which failures can be counted.

A failure's cause is the name of its error's class: `StorageFullError` gives `storage-full`. An
error that operators should be able to tell from the others therefore needs a class of its own.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.requests import Operation

_MOST_KEPT = 16
_WORD_START = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


class NotRegisteredError(PermanentError):
    """No catalog knows the file."""


class NoGoodReplicaError(PermanentError):
    """Every replica that could serve is missing or damaged."""


class LocalFileMissingError(TemporaryError):
    """The file to be uploaded is not there."""


class TimedOutError(TemporaryError):
    """The attempt took longer than its handler allows."""


@dataclass(frozen=True)
class Failure:
    cause: str
    storage: str | None
    """The storage at fault, if one is."""
    source: str | None
    target: str | None
    final: bool
    """Whether the file has no attempts left."""
    error: str


def note_link(error: Exception, source: str | None, target: str | None) -> None:
    """Tell `failure_of` between which storages the error came about."""
    vars(error).setdefault("transfer_link", (source, target))


def failure_of(error: Exception, text: str, operation: Operation, *, final: bool) -> Failure:
    storage = error.storage if isinstance(error, StorageError) else None
    noted = getattr(error, "transfer_link", None) or getattr(error.__cause__, "transfer_link", None)
    source, target = noted or (None, None)
    if target is None:
        target = storage if storage in operation.target_se else _only(operation.target_se)
    source = source or _only(operation.source_se)
    return Failure(_cause(type(error)), storage, source, target, final, text)


def with_attempt(earlier: Iterable[Failure], latest: Iterable[Failure]) -> list[Failure]:
    """One failure of each kind: those that ended a file earlier, and the latest attempt's."""
    kinds: dict[tuple[object, ...], Failure] = {}
    for each in (*(failure for failure in earlier if failure.final), *latest):
        kinds.setdefault((each.cause, each.storage, each.source, each.target, each.final), each)
    return list(kinds.values())[:_MOST_KEPT]


def _cause(kind: type[Exception]) -> str:
    if kind in (PermanentError, TemporaryError, Exception):
        return "other"
    name = kind.__name__.strip("_").removesuffix("Error") or "other"
    return _WORD_START.sub("-", name).lower()


def _only(storages: list[str]) -> str | None:
    return storages[0] if len(storages) == 1 else None
