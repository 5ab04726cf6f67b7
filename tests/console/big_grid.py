"""An invented grid of real size: 150 sites, 600 resources, 2,000 vertices and 20,000 requests."""

import random
import uuid
import zlib
from datetime import UTC, datetime, timedelta

from gridwarden.daemon.sandbox.daemon import wait_until
from tests.console.grid import edge, element, vertex

TOWNS = [
    *("ALDERBROOK", "BIRCHWOOD", "CEDARFIELD", "ELMSTEAD", "HAZELMERE", "JUNIPERHILL"),
    *("LARCHMONT", "LINDENHOF", "MAPLERIDGE", "OLIVETO", "PINEHURST", "ROWANDALE"),
    *("SPRUCEVALE", "WILLOWBANK", "YEWBRIDGE"),
]
FORMS = {
    **{"UKI-NORTHGRID-{}-HEP": "uk", "INFN-{}-T2": "it", "IN2P3-{}": "fr", "{}-LCG2": "de"},
    **{"RU-{}-IHEP": "ru", "CA-{}-WESTGRID-T2": "ca", "{}": "ch", "NIKHEF-{}-PROD": "nl"},
    **{"UKI-SOUTHGRID-{}-PPD": "uk", "CYFRONET-{}": "pl"},
}
SITES = {
    form.format(town): f"LCG.{form.format(town)}.{country}"
    for town in TOWNS
    for form, country in FORMS.items()
}
SITE_OF = {
    f"{short}_{kind}": site
    for number, (short, site) in enumerate(SITES.items())
    for kind in ("DATADISK", "MC-DST-TAPE" if number % 3 else "SCRATCHDISK")
}
STORAGES = list(SITE_OF)
CES = {
    f"htcondor-ce{number:02}.gridpp.{short.lower()}.example.org": site
    for short, site in SITES.items()
    for number in (1, 2)
}
SWITCHES = [f"sw-dc1-r{n % 40:02}.{short.lower()}.example.org" for n, short in enumerate(SITES)]
ROUTERS = [f"lhcone-core-rtr-{number:02}.backbone.example.org" for number in range(5)]
UNMOUNTED = STORAGES[19]
BLOCKED = [STORAGES[number] for number in (0, 1, 28, 82)]
"""Three lie behind a dead switch, and one is full."""
HEALTHY = [name for name in STORAGES[10:] if name not in (*BLOCKED, UNMOUNTED)][:40]
OWNERS = ["prodmgr", "datamgr", "user017", "user342", "mcprod"]

TEMPLATE = """metadata: {version: 3, name: switch-down}
entities:
  link_down: {category: ALARM, name: link down}
  switch: {type: switch}
  service: {type: [storage, ce]}
scenarios:
  - condition: link_down [on] switch and switch [connects] service
    actions:
      - set_state: {target: service, state: ERROR}
      - raise_alarm:
          {target: service, alarm_name: unreachable, severity: CRITICAL, causing_alarm: link_down}
"""


def settings(folder):
    for name in ("outgoing", *(f"se/{name}" for name in STORAGES if name != UNMOUNTED)):
        (folder / name).mkdir(parents=True)
    storages, computing = {"elementType": ["StorageElement"]}, {"elementType": ["ComputingElement"]}
    services = {"elementType": ["StorageElement", "ComputingElement"]}
    policies = {
        "FromGraph": {"type": "Graph", "match": services},
        "Space": {"type": "FreeDiskSpace", "match": {"statusType": ["WriteAccess"]}},
        "Downtime": {"args": {"drain": "2h"}},
        "Jobs": {"type": "JobEfficiency", "match": computing},
        "Members": {"type": "Propagation", "match": {"element": ["Site"]}},
        "Probe": {"match": storages},
    }
    handlers = {
        "ReplicateAndRegister": {"max_attempts": 2},
        "PutAndRegister": {"first_retry": "1h"},
    }
    return {
        "installation": "vo-production",
        "status": {
            "policies": policies,
            "caps": {"Storage": {"match": storages, "max_banned": 14}},
        },
        "requests": {"upload_roots": ["outgoing"], "handlers": handlers},
        "scenarios": {"templates": [{"text": TEMPLATE}]},
        "storage": {name: {"url": f"se/{name}", "site": site} for name, site in SITE_OF.items()},
    }


def lfn(number):
    run = 214_000 + number // 500
    return f"/vo/MC/2026/ALLSTREAMS.DST/{run:08}/0000/{run:08}_{number:08}_7.AllStreams.dst"


def _elements():
    for number, name in enumerate(STORAGES, start=1):
        free = 0.03 if number % 29 == 0 else 3.2 if number % 17 == 0 else 400
        space = {"FreeDiskSpace": {"Total": 2400, "Free": free}}
        yield element(name, "StorageElement", SITE_OF[name], measurements=space)
    for number, (name, site) in enumerate(CES.items(), start=1):
        failed = 800 if number % 31 == 0 else 200 if number % 13 == 0 else 11
        jobs = {"JobEfficiency": {"Done": 600, "Completed": 20, "Failed": failed}}
        yield element(name, "ComputingElement", site, measurements=jobs)
    yield from ({"element": "Site", "name": site} for site in SITES.values())
    for number in range(25):
        start = datetime.now(UTC) + timedelta(hours=11 * number - 3)
        downtime = {
            "DowntimeID": f"1{3400 + number}G0",
            "Severity": "WARNING" if number % 3 == 1 else "OUTAGE",
            "StartDate": f"{start:%Y-%m-%d %H:%M}",
            "EndDate": f"{start + timedelta(hours=8):%Y-%m-%d %H:%M}",
            "Description": "Upgrade of the storage head nodes and replacement of the core switch",
        }
        name = (list(CES) if number % 2 else STORAGES)[9 * number + 5]
        yield {"element": "Resource", "name": name, "measurements": {"Downtime": [downtime]}}


def _topology():
    yield from (vertex(router, "router") for router in ROUTERS)
    computing = list(CES)
    for number, (switch, short) in enumerate(zip(SWITCHES, SITES, strict=True)):
        yield from (vertex(switch, "switch"), edge(ROUTERS[number % 5], "connects", switch))
        pair = slice(2 * number, 2 * number + 2)
        hosts = [
            f"pool-node-{n:03}.{short.lower()}.example.org" for n in range(8 if number else 53)
        ]
        for kind, names in (("storage", STORAGES[pair]), ("ce", computing[pair]), ("host", hosts)):
            for name in names:
                yield from (vertex(name, kind), edge(switch, "connects", name))


def _alarms():
    for number, (name, severity, target) in enumerate(
        [
            ("link down", "CRITICAL", SWITCHES[0]),
            ("link down", "CRITICAL", SWITCHES[41]),
            ("fan failure", "WARNING", SWITCHES[9]),
            ("BGP session flapping", "SEVERE", ROUTERS[2]),
        ]
    ):
        raised = vertex(f"zabbix-{number}", "zabbix", "ALARM", severity=severity)
        raised["vertex"]["name"] = name
        yield from (raised, edge(f"zabbix-{number}", "on", target))


def _operation(number, folder, chance):
    def on(kind, target, name, **file):
        return {"Type": kind, "TargetSE": target, "Files": [{"LFN": name, **file}]}

    anywhere, local = chance.choice(HEALTHY), folder / "outgoing" / f"{number}.dst"
    if number < 300:
        local.write_text(f"event {number}\n")
        return on("PutAndRegister", HEALTHY[0], lfn(number), PFN=str(local))
    if number < 17_000:
        name, guid = lfn(number), str(uuid.UUID(int=chance.getrandbits(128)))
        content = {"ChecksumType": "ADLER32", "Checksum": f"{zlib.adler32(name.encode()):08x}"}
        return on("RegisterFile", anywhere, name, PFN=name, Size=3 * 10**9, GUID=guid, **content)
    if number < 17_200:
        return on("ReplicateAndRegister", UNMOUNTED, lfn(number - 17_000))
    if number < 17_500:  # Registered, with no bytes behind the entry.
        return on("ReplicateAndRegister", HEALTHY[1], lfn(number - 10_000))
    if number < 17_600:  # Never registered.
        return on("ReplicateAndRegister", anywhere, lfn(number + 90_000))
    if number < 17_660:  # The local file is missing, so these go on trying.
        return on("PutAndRegister", anywhere, lfn(number), PFN=str(local))
    if number < 17_760:
        return on("ReplicateAndRegister", HEALTHY[2], lfn(number - 17_660))
    return on("ReplicateAndRegister", chance.choice(BLOCKED), lfn(number % 300))


def fill(daemon):
    def send(queue, items):
        for start in range(0, len(items), 5000):
            assert not daemon.send(queue, items[start : start + 5000])["rejected"]

    def submit(numbers):
        requests = [
            {
                "RequestName": f"{214_000 + number // 500:08}_{number:08}_job_880{number:06}",
                "Owner": chance.choice(OWNERS),
                "Operations": [_operation(number, daemon.folder, chance)],
            }
            for number in numbers
        ]
        send("request-submitted", requests)

    def counts():
        return daemon.request("GET", "/api/v1/overview").json()["requests"]

    chance = random.Random(7)
    send("graph-event", [*_topology(), *_alarms()])
    wait_until(lambda: len(daemon.items("elements", status="Banned")) == 16)
    send("element-changed", list(_elements()))
    submit(range(17_000))
    wait_until(lambda: not daemon.items("requests/rows", finished=False, limit=1), 300)
    submit(range(17_000, 20_000))
    wait_until(lambda: counts() == {"open": 2300, "held": 2240, "failing": 60, "failed": 600}, 300)
