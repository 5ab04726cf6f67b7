"""DIRAC's recorded answers, put through the real job as an operator's timelines."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.schema.elements import ElementChanged

VECTORS = Path(__file__).resolve().parents[3] / "shared" / "vectors" / "dirac"
START = datetime(2026, 1, 5, tzinfo=UTC)
SITE = {"element": "Site", "name": "LCG.ALDER.aa"}


def cases(name):
    return [json.loads(line) for line in (VECTORS / name).read_text().splitlines()]


async def last_states(folder, timelines):
    paths = []
    for number, (status, steps) in enumerate(timelines):
        timeline = {"config": {"status": status}, "start": START.isoformat(), "steps": steps}
        paths.append(folder / f"{number}.json")
        paths[-1].write_text(json.dumps(timeline))
    outcomes = [outcome async for outcome in run_timelines(paths, trace=True)]
    assert [outcome.error for outcome in outcomes if not outcome.ok] == []
    return [outcome.trace[-1] for outcome in outcomes]


def rules(case):
    return {"policies": case["policies"], "actions": case["actions"]}


def our_answer(case):
    """Deliberate difference: a forced Probing keeps the policies' reasons before the rule."""
    kept = case["dirac_actual"]["reasons"] if "forced" in case["tags"] else []
    return case["expect"] | {"reasons": kept + case["expect"]["reasons"]}


def reasons(text):
    return [part.strip() for part in text.split("###")]


async def test_decisions(tmp_path):
    recorded = cases("decisions.jsonl")
    timelines = [(rules(case), [{"element-changed": case["element"]}]) for case in recorded]
    for case, state in zip(recorded, await last_states(tmp_path, timelines), strict=True):
        [row] = state["elements"]
        expected = our_answer(case)
        if case["element"]["tokenOwner"] != "rs_svc":
            # The decision is made but not applied; the next test looks at the rest of it.
            expected |= {"status": case["element"]["status"], "reasons": [""]}
        row["reasons"] = reasons(row["reason"])
        assert {key: row[key] for key in expected} == expected, case["name"]


async def test_decisions_under_an_operators_token(start_simulator):
    held = [case for case in cases("decisions.jsonl") if case["element"]["tokenOwner"] != "rs_svc"]
    assert held
    for case in held:
        simulator = await start_simulator({"status": rules(case)}, rehearse=True)
        [found] = await simulator.jobs.status.evaluate(
            ElementChanged.model_validate(case["element"])
        )
        answer = {
            "status": found.status,
            "reasons": reasons(found.reason),
            "policies": [result.policy for result in found.results],
            "actions": found.actions,
        }
        assert answer == our_answer(case), case["name"]


def downtime(identifier, severity, start_min, end_min):
    start, end = (str(START + timedelta(minutes=minutes)) for minutes in (start_min, end_min))
    return {"DowntimeID": identifier, "Severity": severity, "StartDate": start, "EndDate": end}


def messages(case):
    measurement, source = case["measurement"], case.get("source", {})
    if "members" in source:
        # A member exists only through its row, so one that DIRAC has no row for is given as Active.
        member = {"element": "Resource", "elementType": "ComputingElement", "site": SITE["name"]}
        held = [
            member | {"name": f"ce{number}", "status": status or "Active", "tokenOwner": "alice"}
            for number, status in enumerate(source["members"])
        ]
        return [*held, SITE]
    if "downtimes" in source:
        measurement = [
            downtime(d["id"], d["severity"], d["start_min"], d["end_min"])
            for d in source["downtimes"]
        ]
    elif case["type"] == "Downtime" and measurement:
        measurement = [downtime(measurement["DowntimeID"], measurement["Severity"], -60, 6000)]
    return [SITE | {"measurements": {case["type"]: measurement}}]


def status_by_window(case):
    """Deliberate difference: `hours` is a window from now on, where DIRAC has one instant."""
    ahead = 60 * case["args"]["hours"]
    within = [d for d in case["source"]["downtimes"] if d["start_min"] < ahead and d["end_min"] > 0]
    severities = {d["severity"] for d in within}
    return "Banned" if "OUTAGE" in severities else "Degraded" if severities else "Active"


async def test_policies(tmp_path):
    recorded = cases("policies.jsonl")
    timelines = [
        (
            {"policies": {"Tested": {"type": case["type"], "args": case["args"]}}},
            [{"element-changed": messages(case)}],
        )
        for case in recorded
    ]
    for case, state in zip(recorded, await last_states(tmp_path, timelines), strict=True):
        expected = case["expect"]["status"]
        if expected == "Error":
            # Deliberate difference: a malformed measurement is rejected.
            [rejected] = state["rejected"]
            assert f"measurements.{case['type']}" in rejected["reason"]
            assert state["elements"] == []
            continue
        downtimes = case.get("source", {}).get("downtimes", ())
        if any(0 < d["end_min"] <= 60 * case["args"]["hours"] for d in downtimes):
            expected = status_by_window(case)
        [row] = [row for row in state["elements"] if row["element"] == "Site"]
        assert row["status"] == expected, case["name"]
