import json

import pytest

from tests.loop.test_examples import gridwarden

HEAD = """\
config: {status: {policies: {AlwaysBanned: {}}}}
steps:
  - element-changed: {element: Node, elementType: Host, name: on}
"""
PASSING = HEAD + "  - wait: 7d\n  - expect: {elements: [{name: on, status: BANNED}]}\n"
TIMELINES = {
    "passing.yaml": PASSING.encode(),
    "windows.yaml": PASSING.replace("7d", "1h").replace("\n", "\r\n").encode("utf-16"),
    "empty.json": b'{\n\t"steps": [{"expect": {"elements": [], "rejected": []}}]}',
    "rejected.yaml": b"steps: [{graph-event: {}}, {expect: {rejected: [{queue: graph-event}]}}]",
    "wrong.yaml": (HEAD + "  - expect:\n      elements: [{name: on, status: Active}]\n").encode(),
    "wrong-alarms.yaml": b"steps: [{expect: {alarms: [{name: a, target: b, severity: c}]}}]",
    "unknown-key.yaml": b"steps: [{expect: {element: []}}]",
    "unknown-step.yaml": b"steps:\n  - wiat: 1m",
    "bad-config.yaml": b"steps: []\nconfig:\n  statsu: {}",
    "bad-template.yaml": b"templates: [nowhere.yaml]\nsteps: []",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timelines")
    for name, content in TIMELINES.items():
        (folder / name).write_bytes(content)
    result = gridwarden("test", "--json", "--trace", *TIMELINES, "missing.yaml", cwd=folder)
    assert result.returncode == 1, result.stderr
    return {line["file"]: line for line in map(json.loads, result.stdout.splitlines())}


@pytest.mark.parametrize("name", ["passing.yaml", "windows.yaml", "empty.json", "rejected.yaml"])
def test_each_file_passes_from_an_empty_state(outcomes, name):
    assert (outcomes[name]["ok"], outcomes[name]["error"]) == (True, None)


def test_the_trace_has_the_state_after_each_step(outcomes):
    first, second, _ = outcomes["passing.yaml"]["trace"]
    keys = {"elements", "requests", "rejected", "alarms", "states", "causal", "marked_down"}
    assert keys <= first.keys()
    assert first["elements"][0]["policies"] == ["AlwaysBanned"]
    assert second["elements"][0]["lastCheckTime"] == "2026-01-08T00:00:00Z"


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("wrong.yaml", ["wrong.yaml:4: step 2 (expect)", 'the closest has status "Banned"']),
        ("wrong-alarms.yaml", ['alarms: missing {"name": "a"']),
        ("unknown-key.yaml", ["did you mean 'elements'"]),
        ("unknown-step.yaml", ["unknown-step.yaml:2: step 1 (wiat)", "did you mean 'wait'"]),
        ("bad-config.yaml", ["bad-config.yaml:3: statsu: unknown key"]),
        ("bad-template.yaml", ["nowhere.yaml"]),
        ("missing.yaml", ["cannot be read"]),
    ],
)
def test_a_failure_names_its_place_and_cause(outcomes, name, parts):
    assert not outcomes[name]["ok"]
    assert [part for part in parts if part not in outcomes[name]["error"]] == []
