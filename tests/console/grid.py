"""An invented grid on a bad day, played on a virtual clock that ends at the present."""

import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gridwarden.daemon.timelines.simulator import open_simulator
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.config import Config

COUNTRIES = {
    **{"Alder": "uk", "Birch": "de", "Cedar": "it", "Elm": "fr", "Hazel": "es", "Juniper": "ch"},
    **{"Larch": "nl", "Linden": "pl", "Maple": "ca", "Olive": "gr", "Pine": "se", "Rowan": "ie"},
    **{"Spruce": "no", "Walnut": "us", "Willow": "jp", "Yew": "pt"},
}
SITES = {f"LCG.{town}.{country}": town.upper() for town, country in COUNTRIES.items()}
PILEUPS = {
    "/MinBias/Winter26/GEN-SIM": {"BIRCH-DISK": 1, "WALNUT-DISK": 1, "PINE-DISK": 0.24},
    "/Neutrino/Autumn25/PREMIX": {"JUNIPER-DISK": 1, "WALNUT-DISK": 1},
    "/Neutrino/Winter26/PREMIX": {"JUNIPER-DISK": 0.86, "ELM-DISK": 0.41},
}


def settings(folder):
    storages = {"match": {"elementType": ["StorageElement"]}}
    used = ("JUNIPER-DISK", "ALDER-DISK", "ALDER-TAPE", "CEDAR-DISK", "ELM-DISK", "HAZEL-DISK")
    return {
        "installation": "example-grid",
        "status": {
            "policies": {
                "FromGraph": {"type": "Graph", "args": {"ERROR": "Banned"}, **storages},
                "Space": {"type": "FreeDiskSpace", "match": {"statusType": ["WriteAccess"]}},
                "Downtime": {},
            },
            "lifetimes": dict.fromkeys(("Active", "Degraded", "Banned"), "1d"),
            "caps": {"Storage": {"max_banned": 3, **storages}},
        },
        "storage": {name: {"url": (folder / name).as_uri()} for name in used},
        "scenarios": {"templates": [str(Path(__file__).with_name("switch-down.yaml"))]},
    }


def element(name, kind, site, **more):
    return {"element": "Resource", "elementType": kind, "name": name, "site": site, **more}


def free_space(name, terabytes):
    measurements = {"FreeDiskSpace": {"Total": 900, "Free": terabytes}}
    where = {"element": "Resource", "name": name, "statusType": "WriteAccess"}
    return {**where, "measurements": measurements}


def vertex(name, kind, category="RESOURCE", **properties):
    fields = {"id": name, "category": category, "type": kind, **properties}
    return {"op": "upsert", "vertex": fields}


def edge(source, label, target):
    return {"op": "upsert", "edge": {"source": source, "label": label, "target": target}}


def alarm(name, target, severity):
    key = f"{target}/{name}"
    raised = vertex(key, "zabbix", "ALARM", severity=severity)
    raised["vertex"]["name"] = name
    return [raised, edge(key, "on", target)]


def request(name, target, files=1):
    names = [{"LFN": f"/vo/{name}/{n:04}.root", "Size": 2_400_000_000} for n in range(files)]
    operations = [
        {"Type": "ReplicateAndRegister", "TargetSE": target, "Files": names},
        {"Type": "RemoveReplica", "TargetSE": "JUNIPER-DISK", "Files": names},
    ]
    return {"RequestName": name, "Owner": "production", "Operations": operations}


def _elements():
    chance, calm = random.Random(1), {"measurements": {"Downtime": []}}
    for site, town in SITES.items():
        yield {"element": "Site", "elementType": "Site", "name": site, **calm}
        for storage in (f"{town}-DISK", f"{town}-TAPE"):
            yield element(storage, "StorageElement", site, **calm)
            yield free_space(storage, 300)
        for number in range(1, chance.randint(4, 16)):
            yield element(f"ce{number:02}.{town.lower()}.example", "ComputingElement", site, **calm)


def _topology():
    yield from (vertex("core-router", "router"), vertex("ce01.alder.example", "compute"))
    for town in ("ALDER", "BIRCH"):
        switch = f"sw-{town.lower()}-1"
        yield from (vertex(switch, "switch"), edge("core-router", "routes", switch))
        for storage in (f"{town}-DISK", f"{town}-TAPE"):
            yield from (vertex(storage, "storage"), edge(switch, "connects", storage))
    yield edge("sw-alder-1", "connects", "ce01.alder.example")


def _downtime(name, severity, start, why):
    period = {"StartDate": str(start), "EndDate": str(start + timedelta(days=2))}
    downtime = {"DowntimeID": "4711", "Severity": severity, "Description": why, **period}
    return {"element": "Resource", "name": name, "measurements": {"Downtime": [downtime]}}


async def _play(simulator, now):
    async def at(minutes_ago, queue, body):
        await simulator.wait(now - timedelta(minutes=minutes_ago) - simulator.clock.time)
        answer = await simulator.send(queue, body)
        assert not answer.rejected, answer

    await at(900, "element-changed", list(_elements()))
    await at(900, "graph-event", list(_topology()))
    await at(620, "element-changed", free_space("ALDER-DISK", 3))
    await at(410, "element-changed", free_space("ALDER-DISK", 120))
    upgrade = _downtime(
        "ce02.maple.example", "OUTAGE", simulator.clock.time, "batch system upgrade"
    )
    await at(300, "element-changed", upgrade)
    low = [free_space(name, 3) for name in ("PINE-DISK", "OLIVE-DISK", "OLIVE-TAPE")]
    await at(170, "element-changed", [*low, free_space("CEDAR-DISK", 0.05)])
    await at(95, "graph-event", alarm("fan failure", "core-router", "WARNING"))
    await at(42, "graph-event", alarm("link down", "sw-alder-1", "CRITICAL"))
    waiting = {"ALDER-DISK": 128, "ALDER-TAPE": 37, "CEDAR-DISK": 19}
    requests = [request(f"{se.lower()}-{n}", se) for se in waiting for n in range(waiting[se])]
    await at(30, "request-submitted", [*requests, request("reprocessing", "ALDER-DISK", 120)])
    await at(12, "element-changed", free_space("HAZEL-DISK", 0.02))
    simulator.spine.rehearsal.failing_storage.add("ELM-DISK")
    await at(1, "request-submitted", [request(f"failover-{n}", "ELM-DISK") for n in range(3)])
    await simulator.send("element-changed", {"element": "Resource", "nmae": "ELM-TAPE"})


async def _place(simulator, database):
    """There is no Rucio here, so what its cycle would have found is written in."""
    for name, arrived in PILEUPS.items():
        wish = {"pileupName": name, "pileupType": "premix", "expectedRSEs": list(arrived)}
        await simulator.jobs.placement.commands.create(
            wish | {"active": True}, Operator("production")
        )
        sites = {
            site: {"site": site, "role": "wanted", "progress": share}
            | {"state": "Complete" if share == 1 else "Replicating"}
            for site, share in arrived.items()
        }
        async with database.connection() as connection:
            update = "UPDATE pileups SET holding = holding || $2 WHERE name = $1"
            await connection.execute(update, name, {"sites": sites})


async def fill(database_url, folder):
    now = datetime.now(UTC)
    config = Config.model_validate(settings(folder))
    async with (
        Database(database_url) as database,
        open_simulator(database, config, now - timedelta(minutes=900), Rehearsal()) as simulator,
    ):
        await _play(simulator, now)
        await _place(simulator, database)
