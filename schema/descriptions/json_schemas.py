"""A JSON Schema for each message, for events, the configuration and timelines."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import BaseModel, TypeAdapter

from gridwarden.schema import limits
from gridwarden.schema.answers import Answer
from gridwarden.schema.config import Config
from gridwarden.schema.descriptions.generator import Generator
from gridwarden.schema.elements import ElementChanged
from gridwarden.schema.event_types import EVENT_TYPES
from gridwarden.schema.events import Event
from gridwarden.schema.graph import GraphEvent
from gridwarden.schema.queues import Queue
from gridwarden.schema.requests import Request
from gridwarden.schema.timelines import Timeline
from gridwarden.schema.times import Duration

Json = dict[str, Any]

MESSAGES: dict[Queue, type[BaseModel]] = {
    Queue.ELEMENT_CHANGED: ElementChanged,
    Queue.REQUEST_SUBMITTED: Request,
    Queue.GRAPH_EVENT: GraphEvent,
}
_TRUNCATED = {"const": {"truncated": True}, "description": "The event was past the size limit."}
_TYPED_BY_THEIR_NAME = ("PolicySettings", "ActionSettings", "SourceSettings")


class Definitions:
    """Collects the models that one document refers to."""

    def __init__(self, prefix: str = "#/$defs/") -> None:
        self.found: Json = {}
        self._prefix = prefix

    def of(self, model: type[BaseModel]) -> Json:
        schema = model.model_json_schema(
            ref_template=self._prefix + "{model}", schema_generator=Generator
        )
        for name, definition in (schema.pop("$defs", {}) | {model.__name__: schema}).items():
            if self.found.setdefault(name, definition) != definition:
                raise TypeError(f"two models are named {name}")
        return {"$ref": self._prefix + model.__name__}

    def message(self, queue: Queue) -> Json:
        item = self.of(MESSAGES[queue])
        return {"anyOf": [item, {"type": "array", "items": item, "maxItems": limits.ARRAY_ITEMS}]}

    def event_data(self, event_type: str) -> Json:
        return {"anyOf": [self.of(EVENT_TYPES[event_type].data), _TRUNCATED]}


def _event(definitions: Definitions) -> Json:
    """An event of a type that is not known here passes too, since later versions add types."""
    by_type = [
        {
            "if": {"properties": {"type": {"const": name}}},
            "then": {"properties": {"data": definitions.event_data(name)}},
        }
        for name in EVENT_TYPES
    ]
    return {"allOf": [definitions.of(Event), *by_type]}


def _config(definitions: Definitions) -> Json:
    config = definitions.of(Config)
    for name in _TYPED_BY_THEIR_NAME:
        definitions.found[name]["required"].remove("type")
    return config


def _timeline(definitions: Definitions) -> Json:
    timeline = definitions.of(Timeline)
    keys = definitions.found[Timeline.__name__]["properties"]
    keys["config"]["anyOf"] = [{"type": "string"}, _config(definitions)]
    keys["steps"]["items"]["properties"] = {
        # A step may well send a bad item, to expect its rejection.
        **{queue.value: {"anyOf": [definitions.message(queue), {}]} for queue in Queue},
        "wait": TypeAdapter(Duration).json_schema(),
        "expect": {"type": "object", "minProperties": 1},
    }
    return timeline


SCHEMAS: dict[str, Callable[[Definitions], Json]] = {
    **{queue.value: partial(Definitions.message, queue=queue) for queue in Queue},
    "answer": lambda definitions: definitions.of(Answer),
    "event": _event,
    "config": _config,
    "timeline": _timeline,
}


def json_schema(name: str) -> Json:
    definitions = Definitions()
    head = {"$schema": Generator.schema_dialect, "title": f"gridwarden {name}"}
    return head | SCHEMAS[name](definitions) | {"$defs": definitions.found}
