"""The daemon's queues and events, as an AsyncAPI 3.0 document."""

from gridwarden.schema.answers import Answer
from gridwarden.schema.descriptions.json_schemas import Definitions, Json
from gridwarden.schema.event_types import EVENT_TYPES
from gridwarden.schema.events import Event
from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue

_INTAKE = (
    "Publish to the default exchange, with the queue's name as the routing key. With a "
    "`message_id` the message takes effect exactly once; with `reply_to` it gets an answer."
)
_BROKER = {
    "host": "{host}",
    "protocol": "amqp",
    "protocolVersion": "0.9.1",
    "variables": {"host": {"default": "localhost:5672", "description": "As in `[broker] url`."}},
}


def asyncapi(version: str) -> Json:
    definitions = Definitions("#/components/schemas/")
    channels: Json = {
        "answers": {
            "address": None,
            "description": "The queue that a message names in `reply_to`.",
            "messages": {"answer": {"payload": definitions.of(Answer)}},
        }
    }
    operations: Json = {}
    for queue in Queue:
        channels[queue.value] = _queue_channel(queue, definitions)
        operations[f"receive-{queue}"] = {
            "action": "receive",
            "channel": {"$ref": f"#/channels/{queue}"},
            "reply": {"channel": {"$ref": "#/channels/answers"}},
        }
    for name, event_type in EVENT_TYPES.items():
        channels[name] = _event_channel(name, definitions)
        operations[f"send-{name}"] = {
            "action": "send",
            "summary": event_type.summary,
            "channel": {"$ref": f"#/channels/{name}"},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "gridwarden", "version": version},
        "defaultContentType": "application/json",
        "servers": {"broker": _BROKER},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": definitions.found},
    }


def _queue_channel(queue: Queue, definitions: Definitions) -> Json:
    declared = {"name": queue.value, "durable": True, "exclusive": False, "autoDelete": False}
    return {
        "address": queue.value,
        "description": _INTAKE,
        "messages": {queue.value: {"payload": definitions.message(queue)}},
        "bindings": {"amqp": {"is": "queue", "queue": declared}},
    }


def _event_channel(name: str, definitions: Definitions) -> Json:
    own = {"properties": {"type": {"const": name}, "data": definitions.event_data(name)}}
    message = {
        "contentType": "application/cloudevents+json",
        "payload": {"allOf": [definitions.of(Event), own]},
    }
    exchange = {"name": EVENTS_EXCHANGE, "type": "topic", "durable": True, "autoDelete": False}
    return {
        "address": name,
        "messages": {name: message},
        "bindings": {"amqp": {"is": "routingKey", "exchange": exchange}},
    }
