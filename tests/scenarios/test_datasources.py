"""Zabbix, datasources of one's own, and static resources that share an id."""

from datetime import timedelta

import pytest
from pydantic import ValidationError

from gridwarden.handlers.scenarios.datasources.base import Datasource, Listing
from gridwarden.handlers.scenarios.job import ScenariosJob
from gridwarden.schema.config import Config
from gridwarden.schema.faults import describe
from tests.scenarios.asking import alarms, edges, health, resources
from tests.scenarios.rig import raises, template, vertex
from tests.services.recorded_cloud import RecordedZabbix

MINUTE = timedelta(minutes=1)
SWITCHES = []
SAME_ID = """
definitions:
  entities:
    - {static_id: s, type: switch, id: "1", name: switch-1}
    - {static_id: h, type: %s, id: "1"}
  relationships:
    - {source: s, target: h, relationship_type: attached}
"""


class Inventory(Datasource):
    async def fetch(self):
        listing = Listing()
        for name in SWITCHES:
            listing.add_resource(name, "switch", room=self.settings.args["room"])
            listing.add_edge(name, "feeds", "h")
        return listing


@pytest.fixture
async def zabbix():
    async with RecordedZabbix() as zabbix:
        yield zabbix


@pytest.mark.parametrize("version", ["6.0.14", "7.4.0"])
async def test_zabbixs_problems_are_alarms_until_they_end(start, zabbix, version):
    zabbix.version, problems = version, zabbix.problems
    rawtext = {"type": "zabbix", "rawtext": "Processor load is too high on {HOST.NAME}"}
    text = template(("load [on] host", raises("hot", "host")), load=rawtext | {"severity": "HIGH"})
    login = {"url": f"{zabbix.address}/zabbix/", "username": "Admin", "password": "zabbix"}
    datasource = {"type": "zabbix", "hosts": {"compute-1": "h"}, **login}
    simulator = await start(text, rehearse=False, datasources={"monitor": datasource})
    await simulator.graph(vertex("h"))
    raised = [("Processor load is too high on h", "h"), ("hot", "h")]
    assert await alarms(simulator) == raised

    zabbix.problems, zabbix.hosts = [], []
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == raised
    assert "permissions" in (await health(simulator)).error

    zabbix.hosts, zabbix.session = [{"hostid": "1"}], "the first has ended"
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == []
    zabbix.problems = problems
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == raised


async def test_a_datasource_of_ones_own_is_a_snapshot_that_an_empty_listing_leaves_alone(start):
    SWITCHES[:] = ["a", "b"]
    datasource = {"type": f"{__name__}:Inventory", "args": {"room": "513"}}
    simulator = await start(rehearse=False, datasources={"racks": datasource})
    await simulator.graph(vertex("h"))
    for listed, told in (([""], "must be text"), ([], "gone: 2 switch")):
        SWITCHES[:] = listed
        await simulator.wait(MINUTE)
        assert await resources(simulator, "switch") == {name: {"room": "513"} for name in "ab"}
        state = await health(simulator)
        assert told in (state.error or state.warning)
    SWITCHES[:] = ["b"]
    await simulator.wait(MINUTE)
    assert await edges(simulator) == {("b", "feeds", "h")}


@pytest.mark.parametrize(
    ("section", "told"),
    [
        ({"type": "openstack"}, "datasources.x: give either keystone or cloud"),
        ({"type": "openstack", "cloud": "c", "markdown": True}, "did you mean 'mark_down'"),
        ({"type": "zabbix", "url": "http://z"}, "either token, or username and password"),
        ({"type": "zabbix", "url": "http://z", "token": "t", "interval": "0s"}, "x.interval"),
    ],
)
def test_a_faulty_section_is_named(section, told):
    with pytest.raises(ValidationError) as refusal:
        Config.model_validate({"scenarios": {"datasources": {"x": section}}})
    assert told in describe(refusal.value)


@pytest.mark.parametrize(
    ("name", "kind", "told"),
    [("x", "zabix", "zabbix"), ("x", "io:StringIO", "no subclass"), ("static", "x", "this name")],
)
def test_check_finds_a_datasource_that_cannot_be_built(name, kind, told):
    config = Config.model_validate({"scenarios": {"datasources": {name: {"type": kind}}}})
    [fault] = ScenariosJob.check(config)
    assert told in fault.cause


async def test_static_resources_that_share_an_id_are_two_vertices(start, tmp_path):
    (tmp_path / "rack.yaml").write_text(SAME_ID % "nova.host")
    text = template(
        ("switch [attached] host", raises("seen", "host")), switch={"type": "switch", "id": "1"}
    )
    simulator = await start(text, topology=["rack.yaml"])
    assert await edges(simulator) == {("switch:1", "attached", "1"), ("seen@1", "on", "1")}
    assert await resources(simulator, "nova.host") == {"1": {}}


async def test_an_id_goes_to_the_type_that_a_datasource_reports(start, tmp_path):
    (tmp_path / "rack.yaml").write_text(SAME_ID % "router")
    await (await start()).graph(vertex("1", "router"))
    simulator = await start(topology=["rack.yaml"])
    assert await edges(simulator) == {("switch:1", "attached", "1")}
