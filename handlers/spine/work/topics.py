"""The typed names under which work is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import TypeAdapter

Payload = TypeVar("Payload")


class TaskKind(Generic[Payload]):
    """A kind of row in `tasks`. Its name and its payload's JSON are part of the stored format."""

    def __init__(self, name: str, payload_type: type[Payload]) -> None:
        self.name = name
        self.codec = TypeAdapter(payload_type)


@dataclass(frozen=True)
class Topic(Generic[Payload]):
    """Something that one job announces and other jobs may follow up."""

    name: str


@dataclass(frozen=True)
class Subscription(Generic[Payload]):
    """Each announcement on `topic` that the job `wants` becomes a task of its `kind`."""

    topic: Topic[Payload]
    kind: TaskKind[Payload]
    wants: Callable[[Payload], bool]
