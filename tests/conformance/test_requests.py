import json
from pathlib import Path

import pytest

from gridwarden.schema import Request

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
