"""The health of everything that is polled: sources of measurements, and the graph's datasources."""

from typing import Literal

from gridwarden.schema.elements import SourceState


class SourceHealth(SourceState):
    """For a datasource of the graph, `elements` counts the vertices of its last listing."""

    feeds: Literal["status", "graph"] = "status"
    warning: str | None = None
    """What is amiss although it answers."""
