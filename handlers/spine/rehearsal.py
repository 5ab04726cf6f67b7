"""What stands in for the outside world while a timeline runs."""

from dataclasses import dataclass, field

from pydantic import JsonValue


@dataclass
class Rehearsal:
    failing_storage: set[str] = field(default_factory=set)
    """Storages on which every call fails, because a step said so."""
    effects: list[dict[str, JsonValue]] = field(default_factory=list)

    def record(self, kind: str, **detail: JsonValue) -> None:
        """Note an outside effect instead of causing it."""
        self.effects.append({"kind": kind, **detail})
