import asyncio
import json
import shutil
import subprocess

import aiohttp
import pytest
from aiohttp import web

from gridwarden.daemon.sandbox.ports import free_port
from tests.services.install import install_packages
from tests.services.waiting import eventually
from tests.status.site import SPACE, node, outage

pytestmark = pytest.mark.servers

CE = {"element": "Resource", "elementType": "ComputingElement", "name": "ce.example.org"}


def entry(key, target, start="00:00", end="09:00", severity="OUTAGE"):
    return f"""<DOWNTIME ID="1" PRIMARY_KEY="{key}" CLASSIFICATION="SCHEDULED">
      <PRIMARY_KEY>{key}</PRIMARY_KEY>{target}<SEVERITY>{severity}</SEVERITY>
      <DESCRIPTION>
        Cooling &amp; power
      </DESCRIPTION>
      <FORMATED_START_DATE>2026-01-05 {start}</FORMATED_START_DATE>
      <FORMATED_END_DATE>2026-01-05 {end}</FORMATED_END_DATE></DOWNTIME>"""


def service(host, kind, url=None):
    affected = f"<ENDPOINT><ID>7</ID><URL>{url}</URL></ENDPOINT>" if url else ""
    return (
        f"<HOSTNAME>{host}</HOSTNAME><SERVICE_TYPE>{kind}</SERVICE_TYPE>"
        f"<ENDPOINT>{host}{kind}</ENDPOINT><HOSTED_BY>ALDER</HOSTED_BY>"
        f"<AFFECTED_ENDPOINTS>{affected}</AFFECTED_ENDPOINTS>"
    )


def feed(*entries):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<results>{"".join(entries)}</results>'


def gocdb(server, **args):
    source = {"args": {"url": server.address, **args}}
    return {"policies": {"Downtime": {}}, "sources": {"GOCDB": source}}


async def test_gocdb_downtimes_reach_the_elements_they_name(start, server):
    server.reply(
        text=feed(
            entry("1G0", "<SITENAME>ALDER</SITENAME>", severity="WARNING"),
            entry("2G0", service("CE.example.org", "ARC-CE")),
            entry("3G0", service("ce2.example.org", "APEL")),
            entry("4G0", service("head.invalid", "webdav", "https://dav.invalid:443/data")),
            entry("5G0", service("tape.invalid", "srm.nearline")),
            entry("6G0", service("ce2.example.org", "ARC-CE"), severity="UNHEARD-OF"),
        )
    )
    known = {"TAPE": {"hosts": "tape.invalid", "service_types": "srm.nearline"}}
    storage = {"DISK": {"url": "davs://dav.invalid/data"}, "TAPE": {"url": "tape"}}
    site = await start(gocdb(server, elements=known), storage=storage, real=True)
    await site.send(
        CE, CE | {"name": "ce2.example.org"}, {"element": "Site", "name": "LCG.ALDER.aa"}
    )
    await site.wait("1s")
    assert await site.names(status="Banned") == ["DISK", "TAPE", "ce.example.org"]
    assert await site.names(status="Degraded") == ["LCG.ALDER.aa"]
    assert (await site.row(CE["name"]))["reason"].startswith("2G0 CE.example.orgARC-CE Cooling & p")
    assert (await site.story(CE["name"]))[-1] == "source GOCDB reported Downtime"
    assert {request.query_string for request in server.requests} == {
        "method=get_downtime&startdate=2026-01-05&scope=",
        "method=get_downtime&ongoing_only=yes&scope=",
    }


async def test_gocdb_edits_and_withdrawals_count_but_a_broken_answer_does_not(start, server):
    target = service(CE["name"], "ARC-CE")
    server.reply(text=feed(entry("1G0", target, start="08:00")))
    site = await start(gocdb(server), real=True)
    await site.send(CE)
    await site.wait("1m")
    server.reply(text=feed(entry("1G0", target, start="00:10")))
    await site.wait("15m")
    bomb = '<!DOCTYPE r [<!ENTITY a "b">]><results>&a;</results>'
    for broken in ({"status": 500}, {"text": ""}, {"text": "<html>Sorry</html>"}, {"text": bomb}):
        server.reply(**broken)
        await site.wait("15m" if "status" in broken else "1m")
        assert await site.status(CE["name"]) == "Banned"
        assert (await site.job.poller.states())[0].error
    server.reply(text=feed())
    await site.wait("1m")
    assert await site.status(CE["name"]) == "Probing"
    assert (await site.job.poller.states())[0].error is None


async def test_a_withdrawn_downtime_does_not_go_out_of_date(start, server):
    server.reply(text=feed(entry("1G0", service(CE["name"], "ARC-CE"), start="08:00")))
    site = await start(gocdb(server) | {"policies": {"Downtime": {"max_age": "20m"}}}, real=True)
    await site.send(CE)
    await site.wait("1m")
    server.reply(text=feed())
    await site.wait("1h")
    assert await site.history(CE["name"]) == ["Active"]


async def test_a_removed_source_takes_its_downtimes_along(start, server):
    server.reply(text=feed(entry("1G0", service(CE["name"], "ARC-CE"))))
    site = await start(gocdb(server), real=True)
    await site.send(CE)
    await site.wait("1s")
    await site.reload({"policies": {"Downtime": {}}})
    assert await site.history(CE["name"]) == ["Active", "Banned", "Probing"]


@pytest.mark.parametrize("fault", ["down", "slow", "empty", "malformed"])
async def test_the_last_reading_stands_until_its_maximum_age_and_bans_nothing(start, server, fault):
    """DIRACGrid/DIRAC#7748"""

    def sites(free):
        return json.dumps({"data": [{"id": "n", "space": {"all": 100, "left": free}}]})

    args = {"url": server.address, "measurement": "FreeDiskSpace", "records": "data"}
    args |= {"name_field": "id", "fields": {"Total": "space.all", "Free": "space.left"}}
    source = {"args": args, "interval": "2m", "timeout": "1s" if fault == "slow" else "1m"}
    rules = {"policies": {"FreeDiskSpace": {"max_age": "150s"}}, "sources": {"JSON": source}}
    server.reply(text=sites(50))
    site = await start(rules, real=True)
    await site.send(node())
    await site.wait("1s")
    replies = {"down": {"status": 502}, "empty": {"text": '{"data": []}'}}
    server.reply(**replies.get(fault, {"text": sites(None)}))
    if fault == "slow":
        server.answer = lambda request: asyncio.sleep(60)
    await site.wait("149s")
    assert await site.status() == "Active"
    await site.wait("1s")
    assert await site.history() == ["Unknown", "Active", "Unknown"]


async def test_a_miss_asks_the_source_unless_only_the_cache_may_be_used(start, server):
    args = {"url": f"{server.address}/tickets/{{name}}?site={{name}}", "measurement": "GGUSTickets"}
    policies = {
        "Asking": {"type": "GGUSTickets", "match": {"site": "A"}},
        "Cached": {"type": "GGUSTickets", "match": {"site": "B"}, "args": {"onlyCache": True}},
    }
    source = {"args": args, "poll": False, "interval": "30m"}
    site = await start({"policies": policies, "sources": {"JSON": source}}, real=True)
    server.reply(text='{"OpenTickets": 2, "Tickets": [11, 12]}')
    for _ in range(2):
        await site.send(node("a/b&c#", site="A"), node("..", site="A"), node("cached", site="B"))
    assert [r.raw_path for r in server.requests] == ["/tickets/a%2Fb%26c%23?site=a%2Fb%26c%23"]
    assert await site.status("a/b&c#", reason="2 open tickets: 11, 12") == "Degraded"
    server.reply(text='{"OpenTickets": 0}')
    await site.wait("40m")
    assert await site.names(status="Active") == ["a/b&c#"]
    assert len(server.requests) == 2


async def test_a_bulk_answer_reaches_more_elements_than_one_batch(start, server):
    names = [f"n{number}" for number in range(600)]
    server.reply(text=json.dumps({name: {"Total": 9, "Free": 1} for name in names}))
    source = {"args": {"url": server.address, "measurement": "FreeDiskSpace"}}
    site = await start({"policies": SPACE, "sources": {"JSON": source}}, real=True)
    await site.send(*map(node, names))
    await site.wait("1s")
    assert len(await site.rows(status="Degraded")) == 600
    assert len(server.requests) == 2


async def test_occupancy_is_read_from_each_storage(start, tmp_path):
    (tmp_path / "disk").mkdir()
    args = {"unit": "GB", "banned_threshold": 0, "degraded_fraction": 1}
    rules = {"policies": {"FreeDiskSpace": {"args": args}}, "sources": {"Occupancy": {}}}
    storage = {"disk": {"url": "disk"}, "unmounted": {"url": "unmounted"}}
    site = await start(rules, storage=storage, real=True)
    row = await site.row("disk", statusType="WriteAccess", status="Degraded")
    assert row["reason"].endswith(f"of {shutil.disk_usage(tmp_path).total / 2**30:g} GB free")
    assert await site.names(status="Unknown") == ["unmounted"]


@pytest.fixture
async def prometheus(tmp_path):
    if not shutil.which("prometheus"):
        install_packages("prometheus")
    (tmp_path / "prometheus.yml").write_text("")
    address = f"127.0.0.1:{free_port()}"
    process = await asyncio.create_subprocess_exec(
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        f"--web.listen-address={address}",
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
    )

    async def is_ready():
        try:
            async with aiohttp.request("GET", f"http://{address}/-/ready") as response:
                return response.ok
        except aiohttp.ClientError:
            return False

    try:
        await eventually(is_ready)
        yield f"http://{address}"
    finally:
        process.kill()
        await process.wait()


async def test_a_threshold_on_a_real_prometheus(start, prometheus):
    values = {"hot": "91.5", "cool": "20", "silent": "NaN"}
    query = " or ".join(
        f'label_replace(vector({v}), "host", "{n}", "", "")' for n, v in values.items()
    )
    args = {"url": prometheus, "measurement": "Heat", "label": "host"}
    sources = {
        "Prometheus": {"args": args | {"queries": {"Celsius": query}}},
        "Wrong": {"type": "Prometheus", "args": args | {"queries": {"Celsius": "sum("}}},
    }
    limit = {"measurement": "Heat", "field": "Celsius", "banned_above": 80}
    site = await start({"policies": {"Threshold": {"args": limit}}, "sources": sources}, real=True)
    await site.send(*map(node, values))
    await site.wait("1s")
    assert [(row["status"], row["reason"]) for row in await site.rows()] == [
        ("Active", "Celsius is 20"),
        ("Banned", "Celsius is 91.5, above 80"),
        ("Unknown", "No Heat measurement"),
    ]
    assert "parse error" in (await site.job.poller.states())[1].error


@pytest.mark.parametrize(
    "change", [None, {"match": {"name": "other"}}], ids=["removed", "narrowed"]
)
async def test_rows_that_a_source_no_longer_feeds_lose_its_downtimes(start, server, change):
    server.reply(text=feed(entry("1G0", service(CE["name"], "ARC-CE"))))
    rules = gocdb(server)
    site = await start(rules, real=True)
    await site.send(CE, CE | {"vO": "alice"})
    await site.wait("1s")
    assert len(await site.rows(status="Banned")) == 2
    rules["sources"] = {"GOCDB": rules["sources"]["GOCDB"] | change} if change else {}
    assert len((await site.job.plan(site.config(rules))).released) == 2
    await site.reload(rules)
    assert len(await site.rows(status="Probing")) == 2


@pytest.mark.parametrize("keyed", [False, True])
async def test_a_json_source_keeps_every_downtime_of_an_element(start, server, keyed):
    records = [
        {"name": "n", "details": outage("00:00", "01:00")},
        {"name": "n", "details": outage("05:00", "06:00", identifier="later")},
    ]
    server.reply(text=json.dumps({"n": records} if keyed else records))
    fields = {field: f"details.{field}" for field in records[0]["details"]}
    source = {"args": {"url": server.address, "measurement": "Downtime", "fields": fields}}
    site = await start({"policies": {"Downtime": {}}, "sources": {"JSON": source}}, real=True)
    await site.send(node())
    await site.wait("1s")
    assert await site.status() == "Banned"


SERVICES = [("ce.invalid", "ARC-CE"), ("se.invalid", "webdav"), ("se.invalid", "webdav")]
ALDER = {"element": "Site", "name": "LCG.ALDER.aa"}


def serve_gocdb(server, *downtimes):
    listing = [
        f"<SERVICE_ENDPOINT><HOSTNAME>{host}</HOSTNAME><SERVICE_TYPE>{kind}</SERVICE_TYPE>"
        f"<IN_PRODUCTION>{flag}</IN_PRODUCTION><SITENAME>ALDER</SITENAME></SERVICE_ENDPOINT>"
        for host, kind, flag in [*((*each, "Y") for each in SERVICES), ("test.invalid", "x", "N")]
    ]

    async def answer(request):
        is_listing = request.query["method"] == "get_service"
        return web.Response(text=feed(*(listing if is_listing else downtimes)))

    server.answer = answer


@pytest.mark.parametrize(
    ("periods", "history"),
    [
        ([("1G0", "00:00", "02:00", "OUTAGE")] * 3, ["Banned", "Banned", "Probing"]),
        ([("1G0", "00:00", "02:00", "OUTAGE")] * 2, ["Active"] * 3),
        (
            [("1G0", "01:00", "09:00", "OUTAGE"), *[("2G0", "00:00", "02:00", "OUTAGE")] * 2],
            ["Active", "Banned", "Probing"],
        ),
        (
            [("1G0", "00:00", "02:00", "WARNING"), *[("2G0", "00:00", "02:00", "OUTAGE")] * 2],
            ["Degraded", "Degraded", "Active"],
        ),
    ],
)
async def test_a_site_is_down_while_all_its_production_services_are(
    start, server, periods, history
):
    entries = [
        entry(key, service(*named), *rest)
        for (key, *rest), named in zip(periods, SERVICES, strict=False)
    ]
    serve_gocdb(server, *entries)
    site = await start(gocdb(server), real=True)
    await site.send(ALDER)
    await site.wait("1m")
    for status in history:
        assert await site.status(ALDER["name"]) == status
        await site.wait("1h")


async def test_every_record_of_one_downtime_counts(start, server):
    doors = [service("head.invalid", "webdav", f"https://{door}.invalid") for door in "ab"]
    server.reply(text=feed(*(entry("1G0", door) for door in doors)))
    storage = {door: {"url": f"davs://{door}.invalid/vo"} for door in "abc"}
    site = await start(gocdb(server), storage=storage, real=True)
    await site.wait("1s")
    assert await site.names(status="Banned") == ["a", "b"]


PLUGIN = """
from gridwarden.handlers.connectors.feeds.source import Source
from gridwarden.schema.config.sources import WebArgs


class Quotas(Source):
    measurement = "FreeDiskSpace"

    class Args(WebArgs):
        url: str

    async def read_all(self):
        lines = (await self.get(self.args.url)).decode().splitlines()
        return {name: {"Total": 9, "Free": free} for name, free in map(str.split, lines)}
"""


async def test_another_package_adds_a_source_by_entry_point(start, server, tmp_path, monkeypatch):
    (tmp_path / "quota_source.py").write_text(PLUGIN)
    (metadata := tmp_path / "quotas-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: quotas\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[gridwarden.sources]\nQuotas = quota_source:Quotas")
    monkeypatch.syspath_prepend(tmp_path)
    server.reply(text="n -0.4\n")
    sources = {"Quotas": {"args": {"url": server.address}}}
    site = await start({"policies": SPACE, "sources": sources}, real=True)
    await site.send(node())
    await site.wait("1s")
    assert await site.status(reason="-0.4 TB of 9 TB free") == "Banned"
    faults = site.job.check(site.config({"sources": {"Quotas": {}, "Quota": {}}}))
    assert [fault.path[2:] for fault in faults] == [("Quotas", "args", "url"), ("Quota", "type")]
    assert "did you mean 'Quotas'" in faults[1].cause
