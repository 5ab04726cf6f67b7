"""The `[status]` section, compiled for quick decisions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gridwarden.handlers.status.core.index import Index
from gridwarden.handlers.status.core.matching import Conditions, Test, any_of
from gridwarden.handlers.status.core.measured import is_number, number_at
from gridwarden.handlers.status.core.policies import GRAPH, Policy, build_policy
from gridwarden.handlers.status.core.rows import Row
from gridwarden.schema.config.actions import LOG_ACTIONS
from gridwarden.schema.config.policies import ProbeArgs
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.elements import ALL, KNOWN_TYPES
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.measurements import (
    PROBE,
    PROPAGATION,
    TRANSFER_OUTCOMES,
    misspelt_kind,
    read_measurement,
)
from gridwarden.schema.names import spelt_as

_BY_UNIT = ("FreeDiskSpaceMB", "FreeDiskSpaceGB", "FreeDiskSpaceTB")


@dataclass(frozen=True, slots=True)
class Action:
    name: str
    outcome: Conditions
    results: Mapping[str, Test]


class Feed(NamedTuple):
    """What decisions need to know of a source."""

    measurement: str
    per_element: bool


class Rulebook:
    def __init__(
        self,
        settings: StatusSettings,
        storages: Collection[str] = (),
        feeds: Mapping[str, Feed] | None = None,
    ) -> None:
        """`feeds` is needed if a source is of a type that the schema does not know."""
        self.settings = settings
        self.storages = frozenset(storages)
        self.element_types = [*settings.status_types, *KNOWN_TYPES]
        self.lifetimes = {status: age.total_seconds() for status, age in settings.lifetimes.items()}
        live = (each for each in settings.policies.values() if each.active and not each.shadow)
        self.probing: ProbeArgs | None = next((p.args for p in live if p.kind == PROBE), None)
        self.policies = [
            build_policy(name, policy, self.storages, self.probing)
            for name, policy in settings.policies.items()
            if policy.active
        ]
        actions = {name: action for name, action in settings.actions.items() if action.active}
        self.notifiers = {
            n: action for n, action in actions.items() if action.type not in LOG_ACTIONS
        }
        self.sources = {name: source for name, source in settings.sources.items() if source.active}
        self.feeds = feeds or {
            n: Feed(s.measurement, s.per_element) for n, s in self.sources.items()
        }

        self.action_index = Index(
            (
                Action(
                    name,
                    Conditions.of(action.combined),
                    {policy: any_of(patterns) for policy, patterns in action.results.items()},
                ),
                action.match,
            )
            for name, action in actions.items()
        )
        self.source_index = Index((name, source.match) for name, source in self.sources.items())
        self.cap_index = Index((name, cap.match) for name, cap in settings.caps.items())
        self.damping_index = Index((entry, entry.match) for entry in settings.damping.values())
        self._policy_index = Index((policy, policy.settings.match) for policy in self.policies)

        self.reads_graph = bool(self._of_kind(GRAPH))
        self.propagates = bool(self._of_kind(PROPAGATION))
        self.transfer_windows: list[float] = [
            policy.settings.args.window.total_seconds()
            for policy in self._of_kind(TRANSFER_OUTCOMES)
        ]
        self._thresholds = self._of_kind("Threshold")
        self._read_by_policies = {policy.reads for policy in self.policies}
        self._by_unit = [
            policy
            for name in _BY_UNIT
            for policy in self.policies
            if policy.name == policy.settings.type == name and not policy.aside
        ]

    def _of_kind(self, kind: str) -> list[Policy]:
        return [policy for policy in self.policies if policy.kind == kind]

    def policies_for(self, row: Row) -> Sequence[Policy]:
        matching = self._policy_index.matching(row)
        if len(self._by_unit) > 1:
            # As in DIRAC: of the entries named after these types, the smallest unit wins.
            losers = [policy for policy in self._by_unit if policy in matching][1:]
            return [policy for policy in matching if policy not in losers]
        return matching

    def status_types(self, element_type: str, named: str | None = None) -> Sequence[str]:
        """The status types that a message or a command means."""
        known = self.settings.status_types.get(element_type) or (ALL,)
        if named is None:
            return known
        if named in known:
            return (named,)
        wanted = named.strip().lower()
        if found := [kind for kind in known if wanted in (ALL, kind.lower())]:
            return found
        raise InputError(
            f"statusType: a {element_type} has no status type {named!r}" + suggestion(named, known)
        )

    def read_measurements(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Checked values by kind. Raises `InputError` for what a policy could not read."""
        values = {}
        for key, value in given.items():
            kind, checked = read_measurement(key, value)
            if kind not in self._read_by_policies:
                kind = spelt_as(kind, self._read_by_policies)
            if kind not in self._read_by_policies and (meant := misspelt_kind(kind)):
                raise InputError(f"measurements.{key}: unknown; did you mean {meant!r}?")
            values[kind] = checked
        for policy in self._thresholds:
            field = policy.settings.args.field
            value = values.get(policy.reads)
            if value is not None and not isinstance(value, dict):
                raise InputError(f"measurements.{policy.reads}: must be an object with {field}")
            if (found := number_at(value, field)) is not None and not is_number(found):
                raise InputError(f"measurements.{policy.reads}.{field}: must be a number")
        return values
