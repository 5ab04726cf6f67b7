"""Finds the conditions of a `match` that no row can meet, and those that look like a slip."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches

from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.status.core.matching import any_of
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.elements import ALL, KNOWN_TYPES, Family
from gridwarden.schema.faults import KeyPath, suggestion
from gridwarden.schema.matching import Scope
from gridwarden.schema.names import spelt_as
from gridwarden.schema.statuses import Status

_SIMILARITY = 0.85


def match_faults(
    path: KeyPath, match: Scope, settings: StatusSettings, storages: Collection[str]
) -> Iterator[SettingFault]:
    status_types = [ALL, *(kind for kinds in settings.status_types.values() for kind in kinds)]
    yield from dead_patterns((*path, "element"), match.element, list(Family))
    yield from dead_patterns((*path, "statusType"), match.status_type, status_types)
    yield from dead_patterns((*path, "status"), getattr(match, "status", None), list(Status))
    causes = [
        *_slips(match),
        *_odd_types(match, [*settings.status_types, *KNOWN_TYPES]),
        *_odd_names(match, storages),
        *_contradictions(match, settings, status_types),
    ]
    yield from (SettingFault((*path, key), cause, warning=True) for key, cause in causes)


def dead_patterns(
    path: KeyPath, patterns: list[str] | None, values: list[str]
) -> Iterator[SettingFault]:
    for pattern in patterns or ():
        if not any(map(any_of([pattern]), values)):
            cause = f"{pattern!r} can never match" + suggestion(pattern, map(str, values))
            yield SettingFault(path, cause, warning=True)


def _is_plain(pattern: str) -> bool:
    return not set(pattern) & set("*?[")


def _slips(match: Scope) -> Iterator[tuple[str, str]]:
    for name, patterns in match:
        key = type(match).model_fields[name].alias or name
        if patterns == []:
            yield key, "an empty list can never match"
        for pattern in patterns or () if name in ("name", "site", "element_type", "vo") else ():
            if "," in pattern:
                listed = ", ".join(f'"{part.strip()}"' for part in pattern.split(","))
                yield key, f"{pattern!r} is one name with a comma in it; did you mean [{listed}]?"
            elif pattern != pattern.strip():
                yield key, f"{pattern!r} can never match, since it begins or ends with a space"


def _odd_types(match: Scope, known: list[str]) -> Iterator[tuple[str, str]]:
    """Messages may bring any type, so only what resembles a known type is suspect."""
    by_lower_case = {kind.lower(): kind for kind in known}
    for pattern in filter(_is_plain, match.element_type or ()):
        if pattern.lower() in by_lower_case:
            if pattern not in known:
                yield "elementType", f"{pattern!r} is read as {by_lower_case[pattern.lower()]!r}"
        elif close := get_close_matches(pattern.lower(), by_lower_case, 1, _SIMILARITY):
            meant = by_lower_case[close[0]]
            yield "elementType", f"{pattern!r} is no known type; did you mean {meant!r}?"


def _odd_names(match: Scope, storages: Collection[str]) -> Iterator[tuple[str, str]]:
    for pattern in filter(_is_plain, match.name or ()):
        if pattern not in storages and (meant := spelt_as(pattern, storages)) in storages:
            yield "name", f"{pattern!r} does not match the storage {meant!r}"


def _contradictions(
    match: Scope, settings: StatusSettings, known: list[str]
) -> Iterator[tuple[str, str]]:
    kinds = match.element_type or ()
    if not (kinds and match.status_type and all(map(_is_plain, kinds))):
        return
    by_type = settings.status_types
    present = [each for kind in kinds for each in by_type.get(spelt_as(kind, by_type), [ALL])]
    wanted = any_of(match.status_type)
    if any(map(wanted, known)) and not any(map(wanted, present)):
        yield "statusType", f"can never match: {', '.join(kinds)} has only {', '.join(present)}"
