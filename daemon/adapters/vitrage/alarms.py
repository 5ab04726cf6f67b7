"""`vitrage alarm` and `vitrage rca`."""

from itertools import zip_longest
from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import Query
from pydantic import BaseModel, Field

from gridwarden.daemon.adapters.vitrage.nodes import Link, Node, alarm_node, as_graph
from gridwarden.daemon.adapters.vitrage.protocol import Reader, VitrageRouter
from gridwarden.daemon.http.dependencies import Running
from gridwarden.handlers.scenarios.core.nodes import CAUSES
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter
from gridwarden.schema.faults import InputError, NotFoundError
from gridwarden.schema.times import Instant

router = VitrageRouter()

MOST_ALARMS = 50_000
"""Vitrage sorts and filters by any property, which is done here, on this many latest alarms."""


class Listing(BaseModel):
    vitrage_id: str = "all"
    start: Instant | None = None
    end: Instant | None = None
    limit: int = Field(default=1000, ge=0)
    """0: all."""
    marker: str | None = None
    next_page: bool = True
    sort_by: list[str] = ["start_timestamp"]
    sort_dirs: list[Literal["asc", "desc"]] = []
    filter_by: list[str] = []
    filter_vals: list[str] = []

    def page_of(self, latest_first: list[Node]) -> list[Node]:
        if len(self.filter_by) != len(self.filter_vals):
            raise InputError("filter_by and filter_vals must have the same length")
        nodes = latest_first[::-1]
        for key, part in zip(self.filter_by, self.filter_vals, strict=True):
            nodes = [node for node in nodes if part.lower() in str(node.get(key, "")).lower()]
        for key, direction in reversed(list(zip_longest(self.sort_by, self.sort_dirs))):
            nodes.sort(key=lambda node: _rank(node, key), reverse=direction == "desc")
        most = self.limit or MOST_ALARMS
        if not self.marker:
            return nodes[:most]
        ids = [node["vitrage_id"] for node in nodes]
        if self.marker not in ids:
            raise NotFoundError(f"marker: the alarm {self.marker!r:.40} is not in this list")
        at = ids.index(self.marker)
        return nodes[at + 1 :][:most] if self.next_page else nodes[:at][-most:]


def _rank(node: Node, key: str) -> tuple[int, str]:
    text = str(node.get(key, ""))
    # A time without a fraction would otherwise come after the later ones of its second.
    return (len(text), text) if key == "vitrage_id" else (0, text.removesuffix("Z"))


Asked = Annotated[Listing, Query()]


async def _list(daemon: Running, asked: Listing, wanted: AlarmFilter) -> list[Node]:
    if asked.vitrage_id != "all":
        wanted = wanted._replace(target=unquote(asked.vitrage_id))
    alarms = await daemon.jobs.scenarios.queries.alarm_details(wanted, MOST_ALARMS)
    return asked.page_of(list(map(alarm_node, alarms)))


@router.get("/v1/alarm")
async def list_alarms(_: Reader, daemon: Running, asked: Asked) -> list[Node]:
    return await _list(daemon, asked, AlarmFilter())


@router.get("/v1/alarm/history")
async def alarm_history(_: Reader, daemon: Running, asked: Asked) -> list[Node]:
    return await _list(daemon, asked, AlarmFilter(False, start=asked.start, end=asked.end))


@router.get("/v1/alarm/count")
async def count_alarms(_: Reader, daemon: Running) -> dict[str, int]:
    return (await daemon.jobs.scenarios.queries.alarm_counts()).operational


async def _nodes(daemon: Running, numbers: list[int]) -> list[Node]:
    wanted = AlarmFilter(active_only=False, ids=numbers)
    alarms = await daemon.jobs.scenarios.queries.alarm_details(wanted, len(numbers))
    return list(map(alarm_node, reversed(alarms)))


@router.get("/v1/alarm/{alarm}")
async def show_alarm(alarm: str, _: Reader, daemon: Running) -> Node:
    found = await daemon.jobs.scenarios.queries.root_causes(alarm)
    [node] = await _nodes(daemon, found.inspected[:1])
    return node


@router.get("/v1/rca")
async def root_causes(alarm_id: str, _: Reader, daemon: Running) -> dict[str, Any]:
    found = await daemon.jobs.scenarios.queries.root_causes(alarm_id)
    nodes = await _nodes(daemon, [alarm.id for alarm in found.alarms])
    links = [Link(str(cause), CAUSES, str(effect)) for cause, effect in found.links]
    inspected = [node["vitrage_id"] for node in nodes].index(str(found.inspected[0]))
    return as_graph(nodes, links) | {"inspected_index": inspected}
