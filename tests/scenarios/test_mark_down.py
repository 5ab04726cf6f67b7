"""`mark_down` in Nova, on replies recorded from the real one."""

from datetime import timedelta

import pytest

from tests.scenarios.rig import alarm, delete, edge, template, vertex

MINUTE = timedelta(minutes=1)
HOSTS = template(("down [on] host", {"mark_down": {"target": "host"}}), name="hosts")
SERVERS = template(("down [on] host and host [contains] vm", {"mark_down": {"target": "vm"}}))
FIRST_FAILS = alarm("a", "down", "compute-1")


@pytest.fixture
def run(start, openstack):
    async def run(text, **settings):
        datasources = {"cloud": openstack.datasource(**{"mark_down": True} | settings)}
        return await start(text, rehearse=False, datasources=datasources)

    return run


async def test_nova_is_called_only_once_that_is_allowed(start, run, openstack):
    simulator = await start(HOSTS, rehearse=False, datasources={"cloud": openstack.datasource()})
    await simulator.graph(*FIRST_FAILS)
    assert openstack.writes == []
    await run(HOSTS)
    assert openstack.writes == [("compute-1", "down")]
    simulator = await run(HOSTS, mark_down=False)
    await simulator.graph(delete("a"))
    assert openstack.writes == [("compute-1", "down"), ("compute-1", "up")]


async def test_a_template_in_shadow_mode_calls_nothing(run, openstack):
    await (await run({"text": HOSTS, "shadow": True})).graph(*FIRST_FAILS)
    await run({"text": HOSTS, "shadow": True})
    assert openstack.writes == []


async def test_the_cap_withholds_a_host_until_there_is_room(run, openstack, stored_events):
    simulator = await run(HOSTS)
    await simulator.graph(*FIRST_FAILS)
    await simulator.graph(*alarm("b", "down", "compute-2"))
    await simulator.wait(MINUTE)
    assert openstack.writes == [("compute-1", "down")]
    [event] = await stored_events("action.failed")
    assert event["data"]["reason"] == "withheld, because max_hosts_down of cloud is 1"
    await simulator.graph(delete("a"))
    await simulator.wait(MINUTE)
    assert openstack.writes[1:] == [("compute-1", "up"), ("compute-2", "down")]


async def test_an_undo_is_retried_while_nova_refuses_it(run, openstack):
    simulator = await run(HOSTS)
    await simulator.graph(*FIRST_FAILS)
    openstack.refusing["PUT"] = "force up"
    await simulator.graph(delete("a"))
    simulator = await run(HOSTS)
    await simulator.wait(2 * MINUTE)
    assert openstack.service("compute-1")["forced_down"]
    openstack.refusing.clear()
    await simulator.wait(MINUTE)
    assert not openstack.service("compute-1")["forced_down"]


async def test_a_host_that_an_operator_forced_down_stays_down(run, openstack):
    openstack.service("compute-1")["forced_down"] = True
    simulator = await run(HOSTS)
    await simulator.graph(*FIRST_FAILS)
    await simulator.graph(delete("a"))
    assert openstack.writes == []


async def test_only_servers_that_were_active_and_are_still_in_error_are_restored(run, openstack):
    openstack.server("db-1")["status"] = "SHUTOFF"
    simulator = await run(SERVERS)
    await simulator.graph(*FIRST_FAILS)
    assert sorted(openstack.writes) == [("Drill Server", "ERROR"), ("Web 1", "ERROR")]
    openstack.server("Drill Server")["status"] = "SHUTOFF"
    await simulator.graph(delete("a"))
    assert openstack.writes[2:] == [("Web 1", "ACTIVE")]


async def test_a_mark_that_ends_while_nova_is_away_is_never_made(run, openstack):
    simulator = await run(HOSTS)
    openstack.failing.add("/os-services")
    await simulator.graph(*FIRST_FAILS)
    await simulator.graph(delete("a"))
    openstack.failing.clear()
    await simulator.wait(MINUTE)
    assert openstack.writes == []


async def test_a_timeline_records_the_call_and_asks_no_cloud(start, openstack):
    datasources = {"cloud": openstack.datasource(mark_down=True)}
    simulator = await start(HOSTS, datasources=datasources, wait_for=["cloud"])
    await simulator.graph(vertex("compute-1") | {"datasource": "cloud"}, *FIRST_FAILS)
    await simulator.graph(edge("a", "on", "compute-1", op="delete"))
    effects = (await simulator.observe())["effects"]
    assert [(each["kind"], each["undo"]) for each in effects] == [
        ("mark_down", False),
        ("mark_down", True),
    ]
    assert openstack.logins == []
