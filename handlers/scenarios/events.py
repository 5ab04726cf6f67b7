"""Applies the items of `graph-event` messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gridwarden.handlers.scenarios.revision import Revision
from gridwarden.handlers.spine.inbox import Item
from gridwarden.schema.graph import GraphEvent, GraphOperation


@dataclass(frozen=True)
class Gap:
    """Stands where an item was rejected, with its datasource if that much can be read."""

    datasource: str | None


def gap_for(item: object) -> Gap:
    datasource = item.get("datasource") if isinstance(item, dict) else None
    return Gap(datasource if datasource and isinstance(datasource, str) else None)


def apply_events(
    items: Sequence[Item[GraphEvent | Gap]], now: datetime, revision: Revision
) -> None:
    for item in items:
        event = item.payload
        if isinstance(event, Gap):
            revision.spoil_snapshots(event.datasource)
        elif event.vertex and event.op is GraphOperation.UPSERT:
            expires = now + event.lifetime if event.lifetime else None
            revision.put_vertex(event.vertex.properties(), event.datasource, expires, item)
        elif event.vertex:
            revision.delete(event.vertex.id, item)
        elif event.edge:
            edge = (event.edge.source, event.edge.label, event.edge.target)
            if event.op is GraphOperation.UPSERT:
                revision.put_edge(edge, event.datasource, item)
            else:
                revision.delete(edge, item)
        elif event.op is GraphOperation.SNAPSHOT_BEGIN:
            revision.begin_snapshot(str(event.datasource))
        else:
            revision.end_snapshot(str(event.datasource), item)
        revision.settle()
