"""Short ways to read a simulator's graph and alarms."""

from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.schema.scenarios import Direction


async def resources(simulator, kind=None):
    wanted = VertexFilter(None, category="RESOURCE", type=kind)
    page = await simulator.jobs.scenarios.queries.resources(wanted, "", 1000)
    return {vertex.id: vertex.properties for vertex in page.items}


async def edges(simulator):
    ask = simulator.jobs.scenarios.queries.topology
    topology = await ask(VertexFilter(None, category="RESOURCE"), None, None, Direction.BOTH, 1000)
    return {(edge.source, edge.label, edge.target) for edge in topology.edges}


async def alarms(simulator):
    page = await simulator.jobs.scenarios.queries.alarms(AlarmFilter(), 0, 1000)
    return sorted((alarm.name, alarm.target or "") for alarm in page.items)


async def health(simulator):
    [only] = await simulator.jobs.scenarios.queries.datasources()
    return only
