"""Which state or severity is the worse, and what each means, by vertex type."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridwarden.schema.config.scenarios import Rank

DEDUCED_TYPE = "vitrage"


class Grade(NamedTuple):
    rank: int
    operational: str


_UNLISTED = Grade(0, "N/A")
_Step = dict[str, str]


def _meaning(operational: str, *values: str) -> _Step:
    return dict.fromkeys(values or [operational], operational)


def _ok(*values: str) -> _Step:
    return _meaning("OK", *values)


def _transient(*values: str) -> _Step:
    return _meaning("TRANSIENT", *values)


def _stack(outcome: str) -> list[str]:
    return [f"{verb}_{outcome}" for verb in ("CREATE", "UPDATE", "DELETE", "SUSPEND", "RESUME")]


_SUBOPTIMAL, _ERROR, _DELETED = map(_meaning, ("SUBOPTIMAL", "ERROR", "DELETED"))
_WARNING, _CRITICAL = map(_meaning, ("WARNING", "CRITICAL"))
_HARDWARE = [_ok("AVAILABLE"), _SUBOPTIMAL, _ERROR, _DELETED]

# Vitrage's tables, each from the best step to the worst.
_STEPS: dict[str, list[_Step]] = {
    "default": [_ok("AVAILABLE", "ACTIVE"), _SUBOPTIMAL, _ERROR, _DELETED],
    "network.interface": _HARDWARE,
    "nova.host": _HARDWARE,
    "nova.zone": _HARDWARE,
    "openstack.cluster": _HARDWARE,
    "switch": _HARDWARE,
    "nova.instance": [
        _ok("ACTIVE"),
        _ok("RESCUED"),
        _SUBOPTIMAL,
        _transient("BUILDING", "INITIALIZED"),
        _meaning("SUBOPTIMAL", "RESIZED"),
        _meaning("SUBOPTIMAL", "PAUSED", "SHELVED", "STOPPED", "SUSPENDED"),
        _ERROR,
        _meaning("DELETED", "DELETED", "HARD_DELETED", "SHELVED_OFFLOADED", "SOFT_DELETED"),
    ],
    "cinder.volume": [
        _ok("AVAILABLE", "IN-USE"),
        _SUBOPTIMAL,
        _transient(
            "ATTACHING", "BACKING-UP", "CREATING", "DELETING", "DETACHING", "RESTORING-BACKUP"
        ),
        _meaning("ERROR", "ERROR", "ERROR_DELETING", "ERROR_EXTENDING", "ERROR_RESTORING"),
    ],
    "neutron.network": [_ok("ACTIVE"), _SUBOPTIMAL, _transient("BUILD"), {"DOWN": "ERROR"}, _ERROR],
    "neutron.port": [
        _ok("ACTIVE"),
        _SUBOPTIMAL,
        _meaning("N/A"),
        _transient("BUILD"),
        {"DOWN": "ERROR"},
        _ERROR,
    ],
    "heat.stack": [
        _ok(*_stack("COMPLETE")),
        _SUBOPTIMAL,
        _transient(*_stack("IN_PROGRESS")),
        _meaning("ERROR", *_stack("FAILED")),
    ],
    "trove.cluster": [
        _ok("NONE"),
        _SUBOPTIMAL,
        _transient("GROWING", "SHRINKING", "UPGRADING"),
        _ERROR,
        _DELETED,
    ],
    "trove.instance": [
        _ok("ACTIVE"),
        _SUBOPTIMAL,
        _transient("BUILDING", "NEW"),
        _transient("REBOOTING", "RESIZING", "UPGRADING"),
        _meaning("SUBOPTIMAL", "BLOCKED", "SHUTDOWN"),
        _meaning("ERROR", "ERROR", "FAILED"),
        _DELETED,
    ],
    "cetus.cluster": [
        _ok("ACTIVE"),
        {"PENDING": "SUBOPTIMAL"},
        _transient("INITIALIZING", "REMOVING", "UPDATING"),
        {"INACTIVE": "ERROR"},
    ],
    "cetus.pod": [
        _ok("RUNNING"),
        {"PENDING": "SUBOPTIMAL"},
        _transient("WAITING"),
        {"CRASHING": "ERROR"},
    ],
    DEDUCED_TYPE: [
        _ok(),
        {"UNKNOWN": "N/A"},
        _meaning("WARNING", "MINOR", "WARNING"),
        _meaning("SEVERE", "MAJOR", "SEVERE"),
        _CRITICAL,
    ],
    "aodh": [_ok("OK", "UP"), {"LOW": "WARNING"}, {"MODERATE": "SEVERE"}, _CRITICAL],
    "collectd": [_ok(), _WARNING, {"FAILURE": "CRITICAL"}],
    "doctor": [_ok(), _CRITICAL],
    "kapacitor": [_ok(), _meaning("WARNING", "INFO", "WARNING"), _CRITICAL],
    "monasca": [_ok(), {"UNDETERMINED": "N/A"}, {"ALARM": "CRITICAL"}],
    "nagios": [_ok("OK", "UP"), {"UNKNOWN": "N/A"}, _WARNING, _CRITICAL | {"DOWN": "CRITICAL"}],
    "prometheus": [_ok("RESOLVED"), _WARNING, _CRITICAL],
    "zabbix": [
        _ok("INFORMATION", "OK"),
        _WARNING,
        {"AVERAGE": "SEVERE"},
        _meaning("CRITICAL", "DISASTER", "HIGH"),
    ],
}


class Rankings:
    def __init__(self, additions: Mapping[str, Mapping[str, Rank]]) -> None:
        self._tables = {
            kind: {
                value: Grade(10 * position, operational)
                for position, step in enumerate(steps, start=1)
                for value, operational in step.items()
            }
            for kind, steps in _STEPS.items()
        }
        self._default = self._tables["default"]
        # A new type starts from the default table, so that one is completed first.
        for kind in sorted(additions, key=lambda kind: kind != "default"):
            table = self._tables.setdefault(kind, dict(self._default))
            for value, added in additions[kind].items():
                table[value.upper()] = Grade(added.rank, (added.operational or value).upper())

    def grade(self, vertex_type: str, value: object) -> Grade:
        return self._tables.get(vertex_type, self._default).get(str(value).upper(), _UNLISTED)

    def types(self) -> set[str]:
        return set(self._tables)

    def values(self, vertex_type: str | None = None) -> set[str]:
        """The states or severities that this type ranks, or else that any type does."""
        if vertex_type:
            return set(self._tables.get(vertex_type, self._default))
        return {value for table in self._tables.values() for value in table}

    def meanings(self) -> set[str]:
        """Every operational state and severity."""
        grades = (grade for table in self._tables.values() for grade in table.values())
        return {_UNLISTED.operational, *(grade.operational for grade in grades)}

    def displaced_by(self, value: str) -> set[tuple[str, str]]:
        """Each change of operational meaning, from and to, that deducing `value` could make."""
        return {
            (old.operational, new.operational)
            for table in self._tables.values()
            if (new := table.get(value.upper(), _UNLISTED))
            for old in (_UNLISTED, *table.values())
            if old.rank <= new.rank
        }

    def worst(self, vertex_type: str, values: Iterable[str]) -> str:
        """Of equal ranks, the first in the alphabet."""
        return min(values, key=lambda value: (-self.grade(vertex_type, value).rank, value))

    def aggregated_state(self, vertex_type: str, own: object, deduced: object) -> object:
        """The worse of a resource's own state and its deduced one. Its own wins a tie."""
        worse = self.grade(vertex_type, deduced).rank > self.grade(vertex_type, own).rank
        return deduced if worse else own

    def severity(self, vertex_type: str, value: str) -> str:
        """For people: a word that the alarm's own type lacks is read on the common scale."""
        grade = self.grade(vertex_type, value)
        return (grade if grade.rank else self.grade(DEDUCED_TYPE, value)).operational
