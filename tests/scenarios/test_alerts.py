"""Alertmanager's notices and listings, in every order, and their placement on vertices."""

import random
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web

from gridwarden.daemon.database.migrations import shipped_migrations
from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.alerts import Alert, AlertNotice
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.doctor_events import DoctorEvent
from gridwarden.schema.faults import ConflictError
from tests.scenarios.asking import alarms, health
from tests.scenarios.rig import delete, raises, template, vertex
from tests.services.loopback import LoopbackServer

pytestmark = pytest.mark.slow

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
DOWN = [("Down", "h")]


def alert(where="h:9100", starts=0, ends=None, **labels):
    return {
        "status": "firing" if ends is None else "resolved",
        "labels": {"alertname": "Down", "instance": where, **labels},
        "startsAt": f"2026-01-04T00:{starts:02}:00.123456789Z",
        "endsAt": "0001-01-01T00:00:00Z" if ends is None else f"2026-01-04T00:{ends:02}:00.123Z",
    }


class HoldingAlertmanager(LoopbackServer):
    """The two pages of the API that are polled. The real one is met in `tests/loop`."""

    def __init__(self):
        super().__init__()
        self.alerts, self.started = [], datetime.now(UTC) - HOUR
        self.before_answer = None
        self.application.router.add_get("/api/v2/{page}", self._answer)

    async def _answer(self, request):
        if self.alerts is None:
            return web.Response(status=503)
        if request.match_info["page"] == "status":
            return web.json_response({"uptime": self.started.isoformat()})
        listed = [each | {"status": {"state": "suppressed"}} for each in self.alerts]
        if self.before_answer:
            await self.before_answer()
        return web.json_response(listed)


@pytest.fixture
async def peers():
    async with HoldingAlertmanager() as first, HoldingAlertmanager() as second:
        yield first, second


@pytest.fixture
def run(start_simulator):
    async def run(*templates, **settings):
        scenarios = {"templates": list(templates)}
        simulator = await start_simulator({"alertmanager": settings, "scenarios": scenarios})
        simulator.graph = lambda *events: simulator.send("graph-event", list(events))
        simulator.commands = simulator.jobs.scenarios.commands
        simulator.notify = lambda *alerts, **more: simulator.commands.receive_alerts(
            AlertNotice.model_validate({"alerts": alerts, **more}), "test"
        )
        await simulator.graph(vertex("h"))
        return simulator

    return run


async def test_the_order_and_number_of_notices_do_not_matter(run):
    simulator, chance, firing = await run(), random.Random(1), []
    notices = []
    for host in (f"h{number:02}" for number in range(40)):
        story = [alert(host), alert(host, 0, 5), alert(host, 5), alert(host, 5, 9), alert(host, 20)]
        told = story[: chance.randint(1, 5)]
        notices += told + chance.choices(told, k=2)
        firing += [{"id": host}] if told[-1]["status"] == "firing" else []
    chance.shuffle(notices)
    for number, notice in enumerate(notices):
        await simulator.notify(notice)
        simulator = await run() if number == len(notices) // 2 else simulator
    page = await simulator.jobs.scenarios.queries.unplaced_alarms(0, 100)
    assert sorted((alarm.sought[0] for alarm in page.items), key=str) == firing


async def test_without_readable_times_the_order_of_arrival_counts(run):
    simulator = await run()
    for status, raised in (("firing", DOWN), ("resolved", []), ("firing", DOWN)):
        await simulator.notify(alert() | {"status": status, "startsAt": ""}, groupKey=7)
        assert await alarms(simulator) == raised


async def test_an_alert_that_returns_with_its_old_start_is_raised_at_its_repeat(run):
    simulator = await run()
    await simulator.notify(alert(ends=5))
    await simulator.wait(HOUR)
    await simulator.notify(alert())
    assert await alarms(simulator) == DOWN


async def test_what_a_truncated_notice_left_out_ends_unless_it_is_repeated(run):
    simulator = await run(repeat_interval="1h")
    await simulator.notify(alert(), alert("ended"), alert("cut"), groupKey="g")
    await simulator.notify(alert("other"), groupKey="other")
    await simulator.notify(alert("ended", ends=5), groupKey="g", truncatedAlerts=2)
    await simulator.wait(HOUR)
    assert len(await alarms(simulator)) == 3
    await simulator.notify(alert(), groupKey="g")
    await simulator.wait(HOUR)
    assert await alarms(simulator) == [("Down", ""), *DOWN]


async def test_an_alarm_follows_its_vertex_and_has_vitrages_properties(run):
    entity = {"type": "prometheus", "state": "Active", "status": "firing"}
    entity |= {"vitrage_resource_type": "nova.host", "vitrage_resource_id": "g"}
    text = template(("probe [on] host", raises("fits", "host")), probe=entity)
    settings = {"mappings": [{"vertex": {"serial": "instance"}}]}
    simulator = await run(text, **settings)
    assert await simulator.notify(alert("7")) == [alert("7")["labels"]]
    simulator = await run(text, **settings)
    await simulator.graph(vertex("g", serial=7))
    assert await alarms(simulator) == [("Down", "g"), ("fits", "g")]
    await simulator.graph(vertex("g", serial=8), vertex("h", serial=["6", "7"]))
    assert await alarms(simulator) == DOWN
    await simulator.graph(delete("h"))
    assert await alarms(simulator) == [("Down", "")]


async def test_placement_survives_a_rolled_back_transaction(run):
    simulator = await run(mappings=[{"vertex": {"serial": "instance"}}])
    await simulator.graph(vertex("h", serial="7"))
    await simulator.notify(alert("7"))
    job = simulator.jobs.scenarios

    def remove_all(update):
        for each in ("h", Alert(**alert("7")).vertex_id):
            update.delete(each, type("Origin", (), {"cause": 1}))
            update.settle()

    with pytest.raises(ZeroDivisionError):
        async with job.transaction() as transaction:
            await job._begin_update(transaction).carry_out(remove_all)
            raise ZeroDivisionError
    await simulator.notify(alert("7", job="second"))
    assert await alarms(simulator) == DOWN * 2
    await simulator.graph(vertex("h"))
    assert await alarms(simulator) == [("Down", "")] * 2


@pytest.mark.parametrize(
    ("where", "mapping", "aliases", "target"),
    [
        ("192.0.2.1:9100", {}, {"192.0.2.1": "h"}, "h"),
        ("h.cloud.example:9100", {"strip_domain": True}, {}, "h"),
        ("127.0.0.1:9100", {"resolve": True, "strip_domain": True}, {}, "localhost"),
    ],
)
async def test_addresses_and_full_names_find_their_host(run, where, mapping, aliases, target):
    simulator = await run(mappings=[{"vertex": {"id": "instance"}, **mapping}], aliases=aliases)
    await simulator.graph(vertex("localhost"))
    assert await simulator.notify(alert(where)) == []
    assert await alarms(simulator) == [("Down", target)]


def test_an_address_without_a_name_is_sought_among_hosts_and_servers():
    mappings = [{"vertex": {"id": "instance"}, "resolve": True, "strip_domain": True}]
    report = Alert(**alert("192.0.2.1:80")).report(AlertmanagerSettings(mappings=mappings), {})
    kinds = ({"type": kind, "ip_addresses": "192.0.2.1"} for kind in ("nova.host", "nova.instance"))
    assert report.sought == [{"id": "192.0.2.1"}, *kinds]


async def test_a_new_mapping_places_the_alerts_that_wait(run):
    await (await run()).notify(alert("h.cloud.example"))
    assert await alarms(await run(aliases={"h.cloud.example": "h"})) == DOWN


async def test_alerts_of_one_name_and_resource_can_be_one_alarm(run, query):
    simulator = await run(mappings=[{"vertex": {"id": "instance"}, "one_per_resource": True}])
    mild, grave = (
        {"where": "h:9100", "severity": "warning"},
        {"where": "h:1", "severity": "critical"},
    )

    async def history():
        return [tuple(row.values()) for row in await query("SELECT id, severity FROM alarms")]

    await simulator.notify(alert(**mild), alert(**grave))
    assert await history() == [(1, "CRITICAL")]
    await simulator.notify(alert(**grave, ends=5))
    assert (await history(), await alarms(simulator)) == ([(1, "WARNING")], DOWN)
    await simulator.notify(alert(**mild, ends=5))
    assert await alarms(simulator) == []


async def test_polling_makes_the_alarms_equal_to_what_the_alertmanagers_hold(run, peers):
    first, second = peers
    first.alerts, second.alerts = [alert()], [alert(), alert("only here")]
    simulator = await run(urls=[first.address, second.address], lifetime="1s")
    await simulator.notify(alert("ended under a silence"))
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == [("Down", ""), *DOWN]

    first.alerts, second.alerts = [], None
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == [("Down", "")]
    assert "answered 503" in (await health(simulator)).error


async def test_an_alertmanager_that_has_just_restarted_clears_nothing(run, peers):
    peer = peers[0]
    peer.alerts = [alert()]
    simulator = await run(urls=[peer.address])
    peer.alerts, peer.started = [], datetime.now(UTC)
    await simulator.wait(2 * MINUTE)
    assert await alarms(simulator) == DOWN
    peer.started -= HOUR
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == []


async def test_a_listing_does_not_undo_a_notice_that_overtook_it(run, peers):
    peer = peers[0]
    peer.alerts = [alert("ending")]
    simulator = await run(urls=[peer.address])
    peer.before_answer = lambda: simulator.notify(alert(), alert("ending", ends=5))
    await simulator.wait(MINUTE)
    assert await alarms(simulator) == DOWN


async def test_an_operator_clears_reported_alarms_only(run):
    text = template(("any [on] host", raises("deduced", "host")), any={"type": "prometheus"})
    simulator, ann = await run(text), Operator("ann", "repaired")
    await simulator.notify(alert(), alert("h:1"))
    for called, told in (("deduced", "is deduced by t"), ("Down@h", "2 alarms fit")):
        with pytest.raises(ConflictError, match=told):
            await simulator.commands.clear_alarms(called, ann, several=False)
    await simulator.commands.clear_alarms("Down", ann, several=True)
    simulator = await run(text)
    assert await alarms(simulator) == []
    await simulator.notify(alert())
    assert len(await alarms(simulator)) == 2


async def test_doctors_events_count_by_their_time(run):
    simulator = await run()
    story = [
        ("down", 1, 1),
        ("up", 3, 0),
        ("down", 2, 0),
        ("down", 3, 1),
        ("up", 2, 1),
        ("up", 3, 0),
    ]
    for status, minute, raised in story:
        details = {"hostname": "h", "status": status}
        event = DoctorEvent(type="Down", time=f"2026-01-04T00:0{minute}:00", details=details)
        await simulator.commands.receive_doctor_event(event, "test")
        assert await alarms(simulator) == DOWN * raised, (status, minute)


async def test_the_alarms_of_the_previous_release_are_reconciled_too(run, query, database, peers):
    simulator = await run()
    for where in ("h:9100", "h:9177"):
        events = Alert(**alert(where)).graph_events(["h"], AlertmanagerSettings())
        await simulator.graph(*events)
    [script] = (text for text in shipped_migrations().values() if "TABLE alarm_reports" in text)
    async with database.connection() as connection:
        await connection.execute("DROP TABLE alarm_reports, datasource_health, nova_marks")
        await connection.execute(script)
    assert await alarms(await run()) == DOWN * 2
    peers[0].alerts = [alert()]
    assert await alarms(await run(urls=[peers[0].address])) == DOWN
    assert len(await query("SELECT FROM alarms")) == 2
