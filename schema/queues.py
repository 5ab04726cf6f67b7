"""The names that publishers and subscribers use on the broker."""

from enum import StrEnum

EVENTS_EXCHANGE = "gridwarden.events"


class Queue(StrEnum):
    ELEMENT_CHANGED = "element-changed"
    REQUEST_SUBMITTED = "request-submitted"
    GRAPH_EVENT = "graph-event"
