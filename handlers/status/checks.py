"""Faults of the `[status]` section that show only across entries, or on loading code."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from gridwarden.handlers.connectors.channels import apprise_accepts
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.spine.user_code.pool import ACTION_GROUP, POLICY_GROUP, load_fault
from gridwarden.handlers.status.core.matching import any_of
from gridwarden.schema.config.actions import ACTION_ARGS, ActionSettings, AppriseArgs
from gridwarden.schema.config.policies import POLICY_TYPES
from gridwarden.schema.config.secrets import UnreadSecret
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.elements import ALL, Family
from gridwarden.schema.faults import KeyPath, suggestion
from gridwarden.schema.matching import Scope
from gridwarden.schema.statuses import Status


def find_faults(
    settings: StatusSettings, python_path: Sequence[Path] = ()
) -> Iterator[SettingFault]:
    folders = [*python_path, *settings.python_path]
    for section, entries, group, built_in in (
        ("policies", settings.policies, POLICY_GROUP, POLICY_TYPES),
        ("actions", settings.actions, ACTION_GROUP, tuple(ACTION_ARGS)),
    ):
        for name, entry in entries.items():
            if entry.type not in built_in and (
                cause := load_fault(entry.type, group, built_in, folders)
            ):
                yield SettingFault(("status", section, name, "type"), cause)
    for name in settings.notify or ():
        if name not in settings.actions:
            cause = f"no action {name!r}" + suggestion(name, settings.actions)
            yield SettingFault(("status", "notify"), cause)
    for name, action in settings.actions.items():
        yield from _action_faults(("status", "actions", name), action, settings)
    for section in ("policies", "actions", "sources", "caps", "damping"):
        for name, entry in getattr(settings, section).items():
            yield from _match_faults(("status", section, name, "match"), entry.match, settings)


def _action_faults(
    path: KeyPath, action: ActionSettings, settings: StatusSettings
) -> Iterator[SettingFault]:
    for key in ("to", "url"):
        if action.active and not getattr(action.args, key, True):
            yield SettingFault((*path, "args"), f"without {key} it reaches nobody", warning=True)
    url = action.args.url if isinstance(action.args, AppriseArgs) else None
    if url and not isinstance(url, UnreadSecret) and not apprise_accepts(url.get_secret_value()):
        yield SettingFault((*path, "args", "url"), "Apprise cannot use it", warning=True)
    for policy, patterns in action.results.items():
        if policy not in settings.policies:
            cause = "no such policy, so this is ignored" + suggestion(policy, settings.policies)
            yield SettingFault((*path, "results", policy), cause, warning=True)
        yield from _dead_patterns((*path, "results", policy), patterns, list(Status))
    yield from _dead_patterns((*path, "combined", "Status"), action.combined.status, list(Status))


def _match_faults(path: KeyPath, match: Scope, settings: StatusSettings) -> Iterator[SettingFault]:
    status_types = [ALL, *(kind for kinds in settings.status_types.values() for kind in kinds)]
    yield from _dead_patterns((*path, "element"), match.element, list(Family))
    yield from _dead_patterns((*path, "statusType"), match.status_type, status_types)
    yield from _dead_patterns((*path, "status"), getattr(match, "status", None), list(Status))


def _dead_patterns(
    path: KeyPath, patterns: list[str] | None, values: list[str]
) -> Iterator[SettingFault]:
    for pattern in patterns or ():
        if not any(map(any_of([pattern]), values)):
            cause = f"{pattern!r} can never match" + suggestion(pattern, map(str, values))
            yield SettingFault(path, cause, warning=True)
