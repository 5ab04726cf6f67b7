import json
from pathlib import Path

import pytest

from gridwarden.schema import Request
from tests.services.waiting import eventually

VECTORS = Path(__file__).parents[3] / "shared/vectors/dirac"


def vectors(name):
    return [json.loads(line) for line in (VECTORS / name).read_text().splitlines()]


@pytest.mark.parametrize("case", vectors("request_states.jsonl"), ids=lambda case: case["name"])
def test_statuses_propagate_as_in_dirac(case):
    request = Request.model_validate(case["request"])
    for change, expected in zip(case["changes"], case["expect"], strict=True):
        operation = request.operations[change["operation"]]
        changed = operation if change["file"] is None else operation.files[change["file"]]
        changed.status = change["status"]
        assert [each.status for each in request] == expected["operations"]
        wire = request.model_dump(mode="json", by_alias=True)
        assert wire["Status"] == expected["request"]
        assert [each["Status"] for each in wire["Operations"]] == expected["operations"]


@pytest.mark.parametrize("wire", vectors("requests_wire.jsonl"), ids=lambda w: w["RequestName"])
def test_the_wire_form_comes_back_unchanged(wire):
    assert Request.model_validate(wire).to_wire() == wire


REASONS = {
    "relative_lfn": "LFN: must be an absolute path",
    "bad_guid": "GUID: must be",
    "bad_checksum_type": "ChecksumType: Input should be",
    "bad_status": "Status: Input should be",
    "catalog_too_long": "Catalog: longer than",
    "no_name": "RequestName: required",
    "no_operations": "Operations: at least one",
    "no_type": "Type: required",
    "files_required": "requires at least one",
    "files_forbidden": "takes none",
    "checksum_pair": "both Checksum and ChecksumType",
}


async def test_requests_are_refused_for_the_fault_that_dirac_finds_first(start_simulator):
    cases = vectors("request_validation.jsonl")
    simulator = await start_simulator(rehearse=True)
    answer = await simulator.send("request-submitted", [case["request"] for case in cases])
    reasons = {refusal.index: refusal.reason for refusal in answer.rejected}
    for index, case in enumerate(cases):
        cause, reason = case["expect"]["cause"], reasons.get(index)
        if cause in ("no_owner", "no_group"):  # Both are optional here.
            cause = "ok" if case["request"]["Operations"] else "no_operations"
        if cause == "ok":
            assert reason is None or case.get("lenient"), case["name"]
        else:
            missing = f".{cause.rpartition('_missing_')[2]}: required by"
            assert REASONS.get(cause, missing) in reason, case["name"]


async def test_every_request_of_dirac_is_accepted_from_the_queue(start_daemon, broker):
    daemon = await start_daemon(broker=broker)
    lines = (VECTORS / "requests_wire.jsonl").read_bytes().splitlines()
    for line in lines:
        await broker.publish("request-submitted", line)
    await eventually(lambda: len(daemon.items("requests") + daemon.items("rejected")) >= len(lines))
    assert daemon.items("rejected") == []

    def outline(wire):
        files = [[file["LFN"] for file in each["Files"]] for each in wire["Operations"]]
        return wire["RequestName"], [each["Type"] for each in wire["Operations"]], files

    assert [*map(outline, daemon.items("requests"))] == [outline(json.loads(x)) for x in lines]
