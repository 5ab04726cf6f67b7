"""An upgrade from release 0.1.0 in the middle of an outage.

The release runs on the configuration that its own `init` writes, so its database and its spool lie
in the default state folder. It stops while switches, a storage, a webhook's receiver and the broker
are all out. The working tree then starts on the same files, and the outage ends.
"""

import asyncio
import json
import signal
import tomllib
from datetime import UTC, datetime

import asyncpg
import pytest
import tomli_w
from aiohttp import web
from yarl import URL

from benchmarks.revisions import environment_for
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.faults.relay import Relay, to_port
from tests.services.loopback import LoopbackServer
from tests.services.memory_dav import MemoryDav
from tests.services.waiting import eventually

RELEASE = "8859320"
LFN = "/vo/run1/a.root"
LATE_LFN = "/vo/run1/late.root"
CONTENT = b"the only copy"
# With fewer storages, the cap in the starting configuration would withhold a ban.
FOLDERS = ["SOURCE", "ZABBIX", "ALERTED", "DOWNTIME", "TOKEN", *(f"SPARE-{n}" for n in range(4))]
BANNED = ["ALERTED", "DOWNTIME", "TOKEN", "ZABBIX"]
TEMPLATE = """
metadata: {version: 3, name: switch-down, type: standard}
entities:
  alarm: {category: ALARM, name: link down}
  switch: {type: switch}
  storage: {type: storage}
scenarios:
  - condition: alarm [on] switch AND switch [connects] storage
    actions:
      - set_state: {target: storage, state: ERROR}
      - raise_alarm: {target: storage, alarm_name: unreachable, severity: CRITICAL}
      - webhook: {endpoint: tickets, payload: {storage: "get_attr(storage, id)"}}
"""


class Receiver(LoopbackServer):
    """Takes the calls of scenarios and the notices about bans, once it is up."""

    def __init__(self):
        super().__init__()
        self.up = False
        self.refused = set()
        self.taken = {"tickets": [], "notices": []}
        self.application.router.add_post("/{hook}", self._take)

    async def _take(self, request):
        hook = request.match_info["hook"]
        if not self.up:
            self.refused.add(hook)
            return web.Response(status=503)
        self.taken[hook].append(await request.json())
        return web.Response()

    def phases(self, storage):
        calls = self.taken["tickets"]
        return [call["phase"] for call in calls if call["payload"] == {"storage": storage}]

    def reported_bans(self):
        return {n["data"]["name"] for call in self.taken["notices"] for n in call["notices"]}


class Installation:
    """One folder, which either version can run in. The test's event loop serves the outside
    systems, so every call that blocks goes to a thread."""

    def __init__(self, folder):
        self.folder = folder
        environment = {"XDG_STATE_HOME": str(folder / "home"), "STATE_DIRECTORY": ""}
        self.state = folder / "home/gridwarden"
        self.released = PrivateDaemon(folder, environment=environment | environment_for(RELEASE))
        self.current = PrivateDaemon(folder, {}, environment, preferred_port=self.released.port)
        self.daemon = self.released

    async def configure(self, broker_url, dav, receiver):
        self.daemon.config_path.unlink()
        await self.command("init")
        settings = tomllib.loads(self.daemon.config_path.read_text())
        for name in (*FOLDERS, "outgoing"):
            (self.folder / name).mkdir()
        (self.folder / "outgoing/a.root").write_bytes(CONTENT)
        (self.folder / "switch-down.yaml").write_text(TEMPLATE)
        settings["http"]["listen"] = f"127.0.0.1:{self.daemon.port}"
        settings["broker"]["url"] = broker_url
        settings["requests"]["upload_roots"] = ["outgoing"]
        settings["storage"] = {name: {"url": name} for name in FOLDERS}
        settings["storage"]["DAV"] = {"url": dav.address}
        settings["scenarios"]["templates"] = ["switch-down.yaml"]
        settings["scenarios"]["webhooks"] = {"tickets": {"url": f"{receiver.address}/tickets"}}
        settings["status"]["actions"] = {
            "Tell": {
                "type": "WebhookAction",
                "combined": {"Status": ["Banned"]},
                "args": {"url": f"{receiver.address}/notices"},
            }
        }
        self.daemon.config_path.write_text(tomli_w.dumps(settings))

    async def start(self, daemon):
        self.daemon = daemon
        await asyncio.to_thread(daemon.start)

    async def stop(self):
        assert await asyncio.to_thread(self.daemon.stop) == 0

    async def command(self, *arguments):
        result = await asyncio.to_thread(self.daemon.command, *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    async def post(self, path, body, message_id=None):
        headers = {"Idempotency-Key": message_id} if message_id else {}
        reply = await asyncio.to_thread(
            self.daemon.request, "POST", f"/api/v1/{path}", body, headers
        )
        assert reply.status == 200, reply.body
        return reply.json()

    async def items(self, resource, **query):
        return await asyncio.to_thread(self.daemon.items, resource, limit=500, **query)

    async def count(self, table):
        connection = await asyncpg.connect(EmbeddedPostgres(self.state / "postgres").running_url())
        try:
            return await connection.fetchval(f"SELECT count(*) FROM {table}")
        finally:
            await connection.close()

    async def await_requests(self, names, **filters):
        async def all_match():
            return set(names) <= {r["RequestName"] for r in await self.items("requests", **filters)}

        await eventually(all_match, 180)

    async def await_bans(self, names):
        async def match():
            rows = await self.items("elements", status="Banned", statusType="WriteAccess")
            return sorted(row["name"] for row in rows) == names

        await eventually(match, 180)

    async def outage(self):
        """What an operator sees, without what moves on by itself."""
        fields = {
            "elements": ("name", "statusType", "status", "tokenOwner", "tokenExpiration"),
            "alarms": ("id", "name", "target", "severity"),
            "downtimes": ("name", "DowntimeID", "StartDate", "EndDate"),
            "requests": ("RequestID", "RequestName"),
        }
        return {
            resource: sorted([item[key] for key in keys] for item in await self.items(resource))
            for resource, keys in fields.items()
        }


def request(name, operation, target, **file):
    step = {"Type": operation, "TargetSE": target, "Files": [{"LFN": LFN, **file}]}
    return {"RequestName": name, "Operations": [step]}


def copy(target):
    return request(f"to-{target}", "ReplicateAndRegister", target)


def vertex(vertex_id, kind, category="RESOURCE", **properties):
    identity = {"id": vertex_id, "type": kind, "category": category}
    return {"op": "upsert", "vertex": identity | properties}


def edge(source, label, target):
    return {"op": "upsert", "edge": {"source": source, "label": label, "target": target}}


def alert(status, started):
    labels = {"alertname": "link down", "instance": "sw-ALERTED", "severity": "critical"}
    return {"version": "4", "alerts": [{"status": status, "labels": labels, "startsAt": started}]}


async def begin_the_outage(site, started):
    original = str(site.folder / "outgoing/a.root")
    upload = request("upload", "PutAndRegister", "SOURCE", PFN=original)
    await site.post("messages/request-submitted", upload, "job-1")
    await site.await_requests(["upload"], status="Done")

    events = []
    for storage in ("ZABBIX", "ALERTED"):
        switch = f"sw-{storage}"
        events += [vertex(switch, "switch"), vertex(storage, "storage")]
        events += [edge(switch, "connects", storage)]
    events += [vertex("z-1", "zabbix", "ALARM", name="link down", severity="HIGH")]
    await site.post("messages/graph-event", [*events, edge("z-1", "on", "sw-ZABBIX")])
    await site.post("alertmanager", alert("firing", started))
    await site.command("elements", "set", "TOKEN", "Banned", "--reason", "new disks", "--for", "2d")
    await site.command("downtimes", "add", "DOWNTIME", "--for", "8h", "--id", "d1", "--reason", "x")
    await site.await_bans(BANNED)

    too_early = request("too-early", "ReplicateAndRegister", "SPARE-0", LFN=LATE_LFN)
    await site.post("messages/request-submitted", [*map(copy, [*BANNED, "DAV"]), too_early])
    await site.await_requests([f"to-{name}" for name in BANNED], held="true")
    await site.await_requests(["to-DAV"], failing="true")
    await site.await_requests(["too-early"], status="Failed")

    late = request("spooled", "PutAndRegister", "SOURCE", LFN=LATE_LFN, PFN=original)
    (site.folder / "late.json").write_text(json.dumps(late))
    await site.command("publish", "request-submitted", "late.json")
    return upload


async def end_the_outage(site, started):
    await site.post("messages/graph-event", {"op": "delete", "vertex": {"id": "z-1"}})
    await site.post("alertmanager", alert("resolved", started))
    await site.command("elements", "token", "TOKEN", "--release", "--reason", "done")
    await site.command("downtimes", "remove", "d1", "--reason", "done")
    await site.command("spool", "forward")


@pytest.fixture
def site(tmp_path):
    site = Installation(tmp_path)
    yield site
    site.daemon.stop(signal.SIGINT)
    if site.daemon.log_path.exists():
        print(site.daemon.log_path.read_text()[-8000:])


@pytest.mark.timeout(900)
async def test_an_outage_that_began_under_the_release_ends_after_the_upgrade(site, broker):
    started = datetime.now(UTC).isoformat()
    broker_url = URL(broker.url)
    async with MemoryDav() as dav, Receiver() as receiver, Relay(to_port(broker_url.port)) as line:
        await site.configure(str(broker_url.with_port(line.port)), dav, receiver)
        await site.start(site.released)
        dav.refuse = lambda _: 503
        line.refuse()
        upload = await begin_the_outage(site, started)
        await eventually(lambda: receiver.refused == {"tickets", "notices"})
        for table in ("outbox", "tasks", "undelivered_calls"):
            assert await site.count(table), f"the release left nothing in {table}"
        before = await site.outage()
        await site.stop()

        # The steps of docs/upgrading.md. A message arrives while no daemon runs.
        await broker.publish("request-submitted", copy("SPARE-1"))
        site.daemon = site.current
        await site.command("check")
        await site.command("backup", "before.dump")
        await asyncio.to_thread(site.current.start, wait=False)
        await eventually(lambda: answers(site))

        assert await site.outage() == before
        await site.await_requests([f"to-{name}" for name in BANNED], held="true")
        await site.await_requests(["too-early"], status="Failed", cause="not-registered")
        assert "link down" in await site.command("why", "to-ALERTED")
        assert (await site.post("messages/request-submitted", upload, "job-1"))["duplicate"]
        await site.post("alertmanager", alert("firing", started))
        assert (await site.outage())["alarms"] == before["alarms"]

        line.mend()
        receiver.up = True
        dav.refuse = lambda _: None
        await eventually(lambda: receiver.phases("ZABBIX") and receiver.phases("ALERTED"), 180)
        await end_the_outage(site, started)
        await site.await_requests(["spooled"], status="Done")
        await site.command("requests", "retry", "too-early")

        targets = [*BANNED, "SPARE-1"]
        names = ["too-early", "to-DAV", *(f"to-{name}" for name in targets)]
        await site.await_requests(names, status="Done")
        await site.await_bans([])
        for name in targets:
            assert (site.folder / f"{name}{LFN}").read_bytes() == CONTENT
        assert (site.folder / f"SPARE-0{LATE_LFN}").read_bytes() == CONTENT
        assert dav.files == {LFN: CONTENT}
        assert await site.items("alarms") == await site.items("rejected") == []
        await eventually(lambda: set(BANNED) <= receiver.reported_bans(), 180)
        assert receiver.phases("ZABBIX") == receiver.phases("ALERTED") == ["do", "undo"]
        # Only the release's outbox held these events.
        await broker.event("request.finished", RequestName="upload", Status="Done")
        for name in BANNED:
            await broker.event("element.status-changed", name=name, status="Banned")
        await site.stop()

        # The way back.
        await site.command("restore", "before.dump", "--yes")
        await site.start(site.released)
        assert await site.outage() == before


async def answers(site):
    """Whether the daemon serves. Without its broker it is not ready."""
    try:
        await asyncio.to_thread(site.daemon.is_ready)
        return bool(await site.items("elements"))
    except OSError:
        return False
