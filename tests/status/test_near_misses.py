"""A near miss gives the same result, or is named."""

import pytest
from structlog.testing import capture_logs

from gridwarden.daemon.settings.any_file import find_faults_in
from gridwarden.daemon.settings.checks import find_faults
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.schema.elements import ElementChanged
from gridwarden.schema.graph import GraphEvent
from gridwarden.schema.measurements import read_measurement
from gridwarden.schema.requests import Request
from tests.scenarios.rig import Rig, raises, sets, template
from tests.status.site import node

pytestmark = pytest.mark.slow

WRITING = {
    "type": "FreeDiskSpace",
    "match": {"elementType": "StorageElement", "statusType": "WriteAccess"},
}


async def test_a_full_disk_is_banned_however_it_is_spelt(start):
    site = await start({"policies": {"Space": WRITING}})
    spellings = [
        {"FreeDiskSpace": {"Total": 900, "Free": -0.4}},
        {"FreeDiskSpace": {"Total": 0, "Free": -1}},
        {"FreeDiskSpace": {"Total": "900", "Free": " 5e-2"}},
        {"freediskspace": {"total": 9000, "FREE": 50, "unit": "gb"}},
        {"freediskspacegb": {"Total": 9000, "Free": 50}},
    ]
    for number, measurements in enumerate(spellings):
        message = {"ELEMENT": "resource", "elementtype": "storageelement", "Name": f"{number}\xa0"}
        await site.send(message | {"Measurements": measurements})
    banned = await site.names(status="Banned", elementType="StorageElement")
    assert banned == list("01234")


async def test_a_threshold_reads_text_and_any_letter_case(start):
    args = {"measurement": "Load", "field": "cpu.Mean", "banned_above": "9"}
    site = await start({"policies": {"Busy": {"type": "threshold", "args": args}}})
    await site.send(node(measurements={"load": {"CPU": {"mean": "10"}}}))
    assert await site.status() == "Banned"


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        ({"Total": 0.05, "Free": 900}, "swapped"),
        ({"Total": 900, "Free": "1,500"}, "valid number"),
        ({"Total": 900, "Free": True}, "valid number"),
        ({"Total": 900, "Free": "nan"}, "valid number"),
        ({"Total": 900, "Free": 1, "free": 2}, "given twice"),
        ({"Total": 900, "Free": 1, "units": "GB"}, "did you mean 'Unit'"),
    ],
)
def test_an_ambiguous_reading_is_refused(space, cause):
    with pytest.raises(ValueError, match=cause):
        read_measurement("FreeDiskSpace", space)


def test_a_key_in_two_spellings_is_refused():
    with pytest.raises(ValueError, match="unknown key"):
        ElementChanged.model_validate(node(deleted=False, DELETED=True))


@pytest.mark.parametrize(
    ("policy", "warning"),
    [
        ('match = {elementType = "storageelement"}', "is read as 'StorageElement'"),
        ('match = {elementType = "StorageElment"}', "did you mean 'StorageElement'"),
        ('match = {name = "A, B"}', 'did you mean ["A", "B"]'),
        ('match = {name = "disk"}', "does not match the storage 'DISK'"),
        ("match = {site = []}", "empty list"),
        ('match = {elementType = "FTS", statusType = "Write*"}', "FTS has only all"),
        ('args = {EROR = "Banned"}', "did you mean 'ERROR'"),
        ('args = {CRITICAL = "Banned"}\nmatch = {elementType = "Switch", name = "DISK"}', None),
    ],
)
def test_check_warns_of_a_policy_that_cannot_take_effect(tmp_path, policy, warning):
    (path := tmp_path / "config.toml").write_text(
        f'storage.DISK.url = "."\n[status.policies.Graph]\n{policy}'
    )
    file = ConfigFile.read(path)
    faults = find_faults(file, file.load())
    assert [(warning in f.cause, f.warning) for f in faults] == ([(True, True)] if warning else [])


@pytest.mark.parametrize(
    ("credential", "warns"),
    [
        ({"token_file": "absent"}, True),
        ({"issuer": "https://iam.invalid", "client_id": "us", "client_secret": "hush"}, False),
    ],
)
def test_check_warns_of_a_probe_that_cannot_work(tmp_path, credential, warns):
    settings = {
        "status": {"policies": {"Probe": {}}},
        "storage": {"DISK": {"url": "davs://disk.invalid", "credentials": ["vo"]}},
        "credentials": {"vo": credential},
    }
    file = ConfigFile(settings, tmp_path / "config.toml", lambda keys: None)
    assert any("the probe cannot work" in f.cause for f in find_faults(file, file.load())) == warns


def test_a_template_is_warned_of_values_that_no_ranking_has():
    alarm = raises("x", "host")
    alarm["raise_alarm"]["severity"] = "CRITCAL"
    text = template(
        ("sick", sets("EROR", "sick")), ("host", alarm), sick={"operational_state": "error"}
    )
    [entry] = Rig(text).library.entries
    advice = [warning.cause.rpartition("did you mean ")[2] for warning in entry.warnings]
    assert advice == ["'ERROR'?", "'CRITICAL'?", "'ERROR'?"]


@pytest.mark.parametrize("strict", [False, True])
async def test_a_rejected_step_needs_an_expectation(tmp_path, strict):
    step = "steps:\n- element-changed: {element: Node, name: n, measurments: {}}\n"
    (tmp_path / "a.yaml").write_text(step + "- expect: {elements: []}")
    (tmp_path / "b.yaml").write_text(step + "- expect: {rejected: [{queue: element-changed}]}")
    silent, expected = [
        each async for each in run_timelines([tmp_path], trace=False, strict=strict)
    ]
    assert (silent.ok, expected.ok, expected.warnings) == (not strict, True, [])
    assert "a.yaml:2: warning: step 1 was rejected" in (silent.error or silent.warnings[0])


def test_requests_and_graph_events_forgive_letter_case_too():
    operation = {"TYPE": "RemoveFile", "FILES": [{"Lfn": "/a"}]}
    request = Request.model_validate({"requestName": "r", "OPERATIONS": [operation]})
    assert (request.name, request[0].type, request[0].files[0].lfn) == ("r", "RemoveFile", "/a")
    assert GraphEvent.model_validate({"Op": "snapshot-end", "DataSource": "x"}).datasource == "x"


def test_check_names_a_topology_type_in_another_case(tmp_path):
    (tmp_path / "t.yaml").write_text("definitions: {entities: [{static_id: s, type: SWITCH}]}")
    file = ConfigFile({"scenarios": {"topology": ["t.yaml"]}}, tmp_path / "c.toml", lambda _: None)
    [fault] = find_faults(file, file.load())
    assert "'SWITCH', which is not 'switch'" in fault.cause


def test_check_names_that_type_in_a_file_that_is_not_configured_yet(tmp_path):
    (tmp_path / "t.yaml").write_text("definitions: {entities: [{static_id: s, type: SWITCH}]}")
    file = ConfigFile({"installation": "x"}, tmp_path / "c.toml", lambda _: None)
    [fault] = find_faults_in(file, [tmp_path / "t.yaml"])
    assert "'SWITCH', which is not 'switch'" in fault.cause


async def test_a_storages_name_in_another_case_is_logged_once(tmp_path):
    (tmp_path / "t.yaml").write_text("""
config: {storage: {RAL-DISK: {url: disk}}}
steps:
  - element-changed: &twin {element: Resource, elementType: StorageElement, name: ral-disk}
  - element-changed: [*twin, {<<: *twin, name: RAL-DISK}, {<<: *twin, name: PIC-DISK}]
""")
    with capture_logs() as lines:
        assert [each.error async for each in run_timelines([tmp_path], trace=False)] == [None]
    warned = [line for line in lines if "letter case" in line["event"]]
    assert [(line["element"], line["storage"]) for line in warned] == [("ral-disk", "RAL-DISK")]
