"""Faults of the `[status]` section that show only across entries, or on loading code."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from gridwarden.handlers.connectors.channels import apprise_accepts
from gridwarden.handlers.connectors.credentials import CredentialError, read_credential
from gridwarden.handlers.connectors.feeds.registry import build_source
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.spine.user_code.pool import ACTION_GROUP, POLICY_GROUP, load_fault
from gridwarden.handlers.status.dead_matches import dead_patterns, match_faults
from gridwarden.schema.config import Config
from gridwarden.schema.config.actions import ACTION_ARGS, ActionSettings, AppriseArgs
from gridwarden.schema.config.policies import POLICY_TYPES
from gridwarden.schema.config.secrets import UnreadSecret
from gridwarden.schema.config.sources import SourceSettings
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.faults import KeyPath, describe, fault_path, suggestion
from gridwarden.schema.measurements import PROBE
from gridwarden.schema.statuses import Status


def find_faults(
    settings: StatusSettings, python_path: Sequence[Path] = (), storages: Collection[str] = ()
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
    for name, source in settings.sources.items():
        yield from _source_faults(("status", "sources", name), source)
    for section in ("policies", "actions", "sources", "caps", "damping"):
        for name, entry in getattr(settings, section).items():
            yield from match_faults(
                ("status", section, name, "match"), entry.match, settings, storages
            )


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
        yield from dead_patterns((*path, "results", policy), patterns, list(Status))
    yield from dead_patterns((*path, "combined", "Status"), action.combined.status, list(Status))


def _source_faults(path: KeyPath, source: SourceSettings) -> Iterator[SettingFault]:
    try:
        build_source(source)
    except ValidationError as error:
        for detail in error.errors():
            cause = detail["msg"].removeprefix("Value error, ")
            yield SettingFault((*path, "args", *fault_path(detail)), cause)
    except Exception as error:
        yield SettingFault((*path, "type"), describe(error))


def probe_faults(config: Config) -> Iterator[SettingFault]:
    """The storages of which it is plain beforehand that no probe can test them."""
    if not any(each.active and each.kind == PROBE for each in config.status.policies.values()):
        return
    for name, storage in config.storage.items():
        path, consequence = ("storage", name), "so the probe cannot work, and bans end untested"
        if storage.credentials and not any(
            _is_readable(config, each) for each in storage.credentials
        ):
            cause = f"none of these can be read, {consequence}"
            yield SettingFault((*path, "credentials"), cause, warning=True)
        if storage.protocol == "file" and storage.probe_folder:
            folder = storage.folder / storage.probe_folder.strip("/")
            if any(each.is_file() for each in (folder, *folder.parents)):
                cause = f"a file is in the way of this folder, {consequence}"
                yield SettingFault((*path, "probe_folder"), cause, warning=True)


def _is_readable(config: Config, credential: str) -> bool:
    """A credential that the daemon gets from a server cannot be tried beforehand."""
    try:
        if (settings := config.credentials[credential]).origin == "stored":
            read_credential(credential, settings)
    except (KeyError, CredentialError):
        return False
    return True
