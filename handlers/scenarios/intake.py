"""Applies the items of `graph-event` messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gridwarden.handlers.scenarios.graph.update import GraphUpdate
from gridwarden.handlers.spine.inbox import Item
from gridwarden.schema.graph import GraphEvent, GraphOperation


@dataclass(frozen=True)
class Gap:
    """Takes the place of a rejected item, so that its datasource's snapshot deletes nothing."""

    datasource: str | None


def gap_for(item: object) -> Gap:
    datasource = item.get("datasource") if isinstance(item, dict) else None
    return Gap(datasource if datasource and isinstance(datasource, str) else None)


def apply_events(
    items: Sequence[Item[GraphEvent | Gap]], now: datetime, update: GraphUpdate
) -> None:
    for item in items:
        event = item.payload
        if isinstance(event, Gap):
            update.spoil_snapshots(event.datasource)
        elif event.vertex and event.op is GraphOperation.UPSERT:
            expires = now + event.lifetime if event.lifetime else None
            update.put_vertex(event.vertex.properties(), event.datasource, expires, item)
        elif event.vertex:
            update.delete(event.vertex.id, item)
        elif event.edge:
            edge = (event.edge.source, event.edge.label, event.edge.target)
            if event.op is GraphOperation.UPSERT:
                update.put_edge(edge, event.datasource, item)
            else:
                update.delete(edge, item)
        elif event.op is GraphOperation.SNAPSHOT_BEGIN:
            update.begin_snapshot(str(event.datasource))
        else:
            update.end_snapshot(str(event.datasource), item)
        update.settle()
