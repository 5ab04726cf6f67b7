"""Brings the graph in line with a datasource's listing."""

from collections.abc import Set
from dataclasses import replace
from datetime import datetime

from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.datasources.base import CONTAINS, Absent, Listing
from gridwarden.handlers.scenarios.datasources.topology_files import DATASOURCE as STATIC
from gridwarden.handlers.scenarios.graph.state import GraphState, Key
from gridwarden.handlers.scenarios.reports.update import PlacingUpdate, Reports
from gridwarden.handlers.spine.inbox import Origin
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import check_name
from gridwarden.schema.reports import Ending


def check_listing(listing: Listing) -> None:
    """Refuse what cannot be stored, before the graph is touched."""
    if not isinstance(listing, Listing):
        raise InputError(f"fetch() must return a Listing, not {type(listing).__name__}")
    names = [*listing.resources, *listing.alarms, *listing.types()]
    for name in (*names, *(part for edge in listing.edges for part in edge)):
        if not (isinstance(name, str) and name):
            raise InputError(f"an id, a type or a label must be text, not {name!r:.60}")
        check_name(name)


def absent_from(
    listing: Listing, datasource: str, graph_state: GraphState, reports: Reports, now: datetime
) -> list[Absent]:
    properties = graph_state.engine.graph.properties
    absent = [
        Absent(key, properties(key)["type"])
        for key in graph_state.owned.get(datasource, ())
        if isinstance(key, str) and key not in listing.resources and key not in reports.by_alarm
    ]
    absent += [
        Absent(key, held.report.properties["type"], now - held.since)
        for key, held in reports.held.items()
        if held.datasource == datasource and key not in listing.alarms
    ]
    return [each for each in absent if each.type not in listing.incomplete_types]


def without_outdated(listing: Listing, newer: Set[str]) -> Listing:
    """Leave out the ids of which there was news after the listing had begun."""
    if not newer:
        return listing
    return replace(
        listing,
        resources={key: each for key, each in listing.resources.items() if key not in newer},
        edges={edge for edge in listing.edges if _lister(edge) not in newer},
        alarms={key: each for key, each in listing.alarms.items() if key not in newer},
        gone=listing.gone - newer,
    )


def apply_listing(
    datasource: str, listing: Listing, origin: Origin, update: PlacingUpdate, *, whole: bool
) -> None:
    """The templates see the graph before the listing and after it, and nothing in between."""
    changes = len(listing.resources) + len(listing.alarms) + len(listing.gone)
    update.graph_state.engine.allow_for(changes)
    for edge in _former_edges(update, datasource, listing, whole) - listing.edges:
        update.delete(edge, origin)
    _put(update, datasource, listing, origin)
    for gone in sorted(listing.gone):
        if held := update.reports.held.get(gone):
            update.end_report(datasource, Ending(gone, outdates=held.report.started), origin)
        elif gone in update.graph_state.owned.get(datasource, ()):
            update.delete(gone, origin)
    if whole and not listing.failures:
        update.complete_listing(datasource, [], origin)
    else:
        update.settle()


def _put(update: PlacingUpdate, datasource: str, listing: Listing, origin: Origin) -> None:
    graph_state, graph = update.graph_state, update.graph_state.engine.graph

    def is_listed_by_another(key: Key) -> bool:
        """Two clouds may list the same zone. They would take it from each other for ever."""
        return graph_state.owner_of(key) not in (None, STATIC, datasource)

    for vertex, properties in listing.resources.items():
        if not (is_listed_by_another(vertex) and graph.properties(vertex) == properties):
            update.put_vertex(properties, datasource, None, origin)
    for edge in listing.edges:
        if not is_listed_by_another(edge):
            update.put_edge(edge, datasource, origin)
    for report in listing.alarms.values():
        update.put_report(datasource, report, origin)


def _lister(edge: EdgeKey) -> str:
    """The vertex that an edge is listed with."""
    source, label, target = edge
    return target if label == CONTAINS else source


def _former_edges(
    update: PlacingUpdate, datasource: str, listing: Listing, whole: bool
) -> set[EdgeKey]:
    """The datasource's edges that stay only if this listing has them."""
    owned, graph = update.graph_state.owned.get(datasource, {}), update.graph_state.engine.graph
    if whole:
        edges = {key for key in owned if not isinstance(key, str)}
    else:
        edges = {
            edge for each in listing.resources for edge in graph.edges_of(each) if edge in owned
        }
    # A datasource may also join vertices that are not its own.
    lists_joins = whole and bool(listing.edges) and not listing.failures
    return {
        edge
        for edge in edges
        if _lister(edge) in listing.resources or (lists_joins and _lister(edge) not in owned)
    }
