"""DEncode against answers recorded from DIRAC."""

import json
from datetime import date, datetime, time
from pathlib import Path

import pytest

from gridwarden.handlers.connectors.dirac.calls import read_stub, to_json
from gridwarden.schema.dencode import decode, encode

VECTORS = Path(__file__).parents[3] / "shared/vectors/dirac/dencode.jsonl"
CASES = [json.loads(line) for line in VECTORS.read_text().splitlines()]
STUBS = [case for case in CASES if case["encoded"].startswith(("lls", "tls", "ds4:dCls"))]


def tagged(value):
    kind = {datetime: "$datetime", date: "$date", time: "$time"}[type(value)]
    return {kind: value.isoformat()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_decoding_and_encoding(case):
    value = decode(case["encoded"])
    assert json.dumps(value, default=tagged) == json.dumps(case["decoded"])
    assert encode(value) == case["encoded"].encode()


@pytest.mark.parametrize("case", STUBS, ids=lambda case: case["name"])
def test_a_stub_becomes_a_call(case):
    call = read_stub(case["encoded"])
    assert call.service in ("Accounting/DataStore", "WorkloadManagement/JobStateUpdate")
    assert len(json.loads(to_json(call.arguments))) >= 1
