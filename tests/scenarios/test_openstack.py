"""The OpenStack datasource, on replies recorded from the real services."""

import asyncio
from datetime import timedelta

import aio_pika
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.handlers.connectors.openstack.notifications import change_in, node_urls
from gridwarden.handlers.scenarios.job import ScenariosJob
from gridwarden.schema.config import Config
from tests.scenarios.asking import alarms, edges, health, resources
from tests.scenarios.rig import HOST_DOWN, alarm, template
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

MINUTE = timedelta(minutes=1)


@pytest.fixture
def poll(start, openstack):
    async def poll(*templates, wait_for=(), **settings):
        datasources = {"cloud": openstack.datasource(**settings)}
        return await start(*templates, rehearse=False, datasources=datasources, wait_for=wait_for)

    return poll


async def test_a_cloud_has_vitrages_vertices_and_edges(poll, openstack):
    simulator = await poll(page_size=2)
    server, [volume] = openstack.server("Drill Server"), openstack.records["volumes"]
    [port] = (p for p in openstack.records["ports"].values() if p["device_id"] == server["id"])
    found, address = await resources(simulator), port["fixed_ips"][0]["ip_address"]
    assert len(found) == 1 + 1 + 2 + 4 + 1 + 1 + 4
    assert found[server["id"]] == {
        "name": "Drill Server",
        "state": "ACTIVE",
        "project_id": server["tenant_id"],
        "host_id": "compute-1",
        "instance_name": "instance-00000004",
        "ip_addresses": [address],
    }
    assert (found[volume]["state"], found[volume]["attachments"]) == ("in-use", [server["id"]])
    assert (found[port["id"]]["host_id"], found["compute-1"]["state"]) == ("compute-1", "available")
    assert await edges(simulator) >= {
        ("OpenStack Cluster", "contains", "zone-a"),
        ("zone-a", "contains", "compute-1"),
        ("compute-1", "contains", server["id"]),
        (volume, "attached", server["id"]),
        (port["network_id"], "contains", port["id"]),
        (port["id"], "attached", server["id"]),
    }


async def test_an_unchanged_listing_writes_nothing(poll, query):
    async def row_versions():
        tables = ("vertices", "edges", "causes", "datasources", "datasource_health", "outbox")
        return [await query(f"SELECT xmin::text, ctid::text FROM {table}") for table in tables]

    simulator = await poll()
    before = await row_versions()
    await simulator.wait(2 * MINUTE)
    assert await row_versions() == before
    assert (await health(simulator)).last_success == simulator.clock.time


async def test_servers_move_and_go_and_the_last_volume_too(poll, openstack):
    simulator = await poll(HOST_DOWN)
    await simulator.graph(*alarm("a", "down", "compute-2"))
    moved, gone = openstack.server("db-1"), openstack.server("web-2")["id"]
    moved["OS-EXT-SRV-ATTR:host"] = "compute-2"
    openstack.delete_server(gone)
    openstack.records["volumes"].clear()
    openstack.token = "the first has expired"
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == [("down", "compute-2"), ("unreachable", moved["id"])]
    assert ("compute-1", "contains", moved["id"]) not in await edges(simulator)
    assert await resources(simulator, "cinder.volume") == {}

    for server in list(openstack.records["servers"]):
        openstack.delete_server(server)
    await simulator.wait(MINUTE)
    assert await resources(simulator, "nova.instance") == {}


def lose_a_cell(openstack):
    openstack.unlisted |= {openstack.server("web-2")["id"], openstack.service("compute-2")["id"]}
    openstack.failing.add(f"/servers/{openstack.server('web-2')['id']}")


def lose_all_records(openstack):
    for records in openstack.records.values():
        records.clear()


@pytest.mark.parametrize(
    ("mishap", "told"),
    [
        (lambda cloud: cloud.failing.add("marker="), "servers: Nova answered 503"),
        (lambda cloud: cloud.failing.add("/volumes"), "volumes: Cinder answered 503"),
        (lambda cloud: cloud.failing.add("/os-services"), "hosts: Nova answered 503"),
        (lambda cloud: cloud.refusing.update({"/": "login"}), "401: The request you have made"),
        (lambda cloud: cloud.server("db-1").pop("status"), "servers: the answer has an unknown"),
        (lambda cloud: cloud.unlisted.add(cloud.server("db-1")["id"]), "gone: 1 nova.instance"),
        (lose_a_cell, "servers: Nova answered 503"),
        (lose_all_records, "4 nova.instance"),
    ],
)
async def test_a_listing_that_fails_or_is_cut_short_deletes_nothing(poll, openstack, mishap, told):
    simulator = await poll(page_size=2)
    before = (await resources(simulator)).keys(), await edges(simulator)
    mishap(openstack)
    await simulator.wait(MINUTE)
    assert ((await resources(simulator)).keys(), await edges(simulator)) == before
    state = await health(simulator)
    assert told in (state.error or state.warning)


async def test_evaluation_waits_for_the_first_whole_listing(poll, openstack):
    openstack.failing.add("/ports")
    simulator = await poll(HOST_DOWN, wait_for=["cloud"])
    await simulator.graph(*alarm("a", "down", "compute-2"))
    assert len(await alarms(simulator)) == 1
    openstack.failing.clear()
    await simulator.wait(MINUTE)
    assert len(await alarms(simulator)) == 2


async def test_notifications_are_prompt_and_late_ones_change_nothing(poll, openstack, rabbit):
    server = openstack.server("Drill Server")
    async with await aio_pika.connect(rabbit.url) as connection:
        channel = await connection.channel()
        nova = await channel.declare_exchange("nova", "topic")
        simulator = await poll(notifications={"url": rabbit.url})

        async def is_on_after(event_type, host):
            _, routing_key, body = openstack.notification(event_type)
            await nova.publish(aio_pika.Message(body), routing_key)
            return (await resources(simulator)).get(server["id"], {}).get("host_id") == host

        # The notification of an evacuation names the old host.
        server["OS-EXT-SRV-ATTR:host"] = "compute-2"
        await eventually(lambda: is_on_after("instance.rebuild.end", "compute-2"))
        assert ("compute-1", "contains", server["id"]) not in await edges(simulator)

        async def delete_during_the_listing(call):
            if "/servers/detail" in call:
                openstack.delete_server(server["id"])
                await eventually(lambda: is_on_after("compute.instance.delete.end", None))

        openstack.before_answer = delete_during_the_listing
        await simulator.wait(MINUTE)
        assert await is_on_after("instance.rebuild.end", None)
        await asyncio.sleep(1)
        assert server["id"] not in await resources(simulator)


def test_each_recorded_notification_names_its_record(openstack):
    named = {
        event: change_in(openstack.notification(event)[2])
        for event in openstack.recorded["notifications"]
    }
    server = ("servers", openstack.server("Drill Server")["id"])
    assert named["instance.delete.end"] == named["compute.instance.delete.end"] == server
    assert named["port.create.end"] == named["port.delete.end"]
    assert named["port.create.end"].id in openstack.records["ports"]
    assert named["volume.create.end"].id in openstack.records["volumes"]
    assert named["service.update"].collection == "services"


@given(st.binary() | st.sampled_from([b"[]", b'{"oslo.message": 1}', b'{"event_type": "port."}']))
def test_what_is_no_notification_is_passed_over(body):
    assert change_in(body) is None


def test_a_transport_url_gives_each_node():
    assert node_urls("rabbit://u:p@a:5672,u:p@b:5672//") == [
        "amqp://u:p@a:5672/%2F",
        "amqp://u:p@b:5672/%2F",
    ]


async def test_a_cloud_signs_in_by_clouds_yaml_and_secure_yaml(start, openstack, tmp_path):
    auth = f"{{auth_url: '{openstack.address}', username: me, project_name: ops, domain_name: Lab}}"
    (tmp_path / "clouds.yaml").write_text(f"clouds:\r\n  ours: {{auth: {auth}}}\r\n", "utf-16")
    (tmp_path / "secure.yaml").write_text("clouds: {ours: {auth: {password: 0123}}}")
    datasource = {"type": "OpenStack", "cloud": "ours", "clouds_file": "clouds.yaml"}
    assert await resources(await start(rehearse=False, datasources={"cloud": datasource}))
    [login] = openstack.logins
    user = {"name": "me", "domain": {"name": "Lab"}, "password": "0123"}
    assert login["identity"]["password"]["user"] == user
    assert login["scope"] == {"project": {"name": "ops", "domain": {"name": "Lab"}}}

    misspelt = {"scenarios": {"datasources": {"cloud": datasource | {"cloud": "our"}}}}
    [fault] = ScenariosJob.check(Config.model_validate(misspelt, context={"folder": tmp_path}))
    assert "has no cloud 'our'" in fault.cause and "ours" in fault.cause


async def test_a_refusal_from_mistral_gives_its_reason(start, openstack, stored_events):
    openstack.refusing["POST /v2/executions"] = "wrong input"
    text = template(("down [on] host", {"execute_mistral": {"workflow": "echo"}}))
    mistral = {"keystone": openstack.datasource()["keystone"]}
    simulator = await start(
        text, rehearse=False, mistral=mistral, datasources={"cloud": openstack.datasource()}
    )
    await simulator.graph(*alarm("a", "down", "compute-1"))
    [event] = await stored_events("action.failed")
    assert "Mistral answered 400: Invalid input" in event["data"]["reason"]
    assert "missing=['farewell']" in event["data"]["reason"]
