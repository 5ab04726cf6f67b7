"""Operations on the real Rucio, as an administrator under its stock permissions."""

import hashlib
from uuid import uuid4

import pytest

from gridwarden.daemon.doctor.findings import Verdict
from gridwarden.daemon.doctor.rucio_catalog import examine_rucio_catalog
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import DeniedError
from gridwarden.schema.config import Config
from tests.requests.grid import DATA, described, operation
from tests.requests.rucio_grid import rucio_grid  # noqa: F401
from tests.services.rucio import did_path, rucio_server  # noqa: F401
from tests.services.rucio_front import failure, lost_reply


@pytest.fixture
async def lab(rucio_grid):  # noqa: F811
    return await rucio_grid.start()


@pytest.fixture
def lfn():
    return f"/vo/data/{uuid4().hex}/f"


def hashed(lfn, scope="vo"):
    """Rucio's default layout."""
    digest = hashlib.md5(f"{scope}:{lfn}".encode()).hexdigest()
    return f"/{scope}/{digest[:2]}/{digest[2:4]}{lfn}"


async def test_a_file_is_written_read_and_deleted_at_rucios_addresses(lab, lfn):
    await lab.upload(lfn, "A")
    assert lab.contents() == {f"A{hashed(lfn)}": DATA}
    assert lab.live_rules(lfn) == ["rse=A"]

    await lab.done(operation("MoveReplica", lfn, source="A", target="B"))
    assert lab.contents() == {f"B{hashed(lfn)}": DATA}
    assert (lab.available(lfn), lab.live_rules(lfn)) == (["B"], ["rse=B"])

    await lab.done(operation("MoveReplica", lfn, source="B", target="A"))
    assert (lab.available(lfn), lab.live_rules(lfn)) == (["A"], ["rse=A"])

    await lab.done(operation("RemoveFile", lfn))
    assert (lab.contents(), lab.available(lfn), lab.live_rules(lfn)) == ({}, [], [])


async def test_a_site_without_a_layout_is_read_at_the_pfn_and_told_the_pfn(lab, lfn):
    lab.add_replica(lfn, "C", "/family7/3", pfn="davs://127.0.0.1:1/C/family7/3")
    await lab.done(operation("MoveReplica", lfn, source="C", target="A"))
    assert lab.contents() == {f"A{hashed(lfn)}": DATA}

    await lab.upload(f"{lfn}2", "C")
    assert lab.listed(f"{lfn}2")["rses"] == {"C": [f"davs://127.0.0.1:1/C{lfn}2"]}
    assert lab.contents()[f"C{lfn}2"] == DATA


async def test_a_replica_at_url_and_lfn_is_found_and_can_be_put_in_its_place(lab, lfn):
    lab.add_replica(lfn, "A", lfn)
    lab.add_replica(lfn, "B", lfn)
    await lab.done(operation("RemoveReplica", lfn, target="B"))
    assert (lab.contents(), lab.available(lfn)) == ({f"A{lfn}": DATA}, ["A"])
    assert lab.live_rules(lfn) == ["rse=A"]

    await lab.done(operation("ReplicateAndRegister", lfn, target="A"))
    assert lab.contents() == {f"A{hashed(lfn)}": DATA}


async def test_another_file_at_url_and_lfn_is_left_alone(lab, lfn):
    lab.add_replica(lfn, "A", hashed(lfn))
    lab.write("A", lfn, b"a namesake")
    await lab.done(operation("RemoveFile", lfn))
    assert lab.contents() == {f"A{lfn}": b"a namesake"}


async def test_with_two_catalogs_the_built_in_one_learns_rucios_address(lab, lfn):
    await lab.upload(lfn, "A", Catalog="FileCatalog,Rucio")
    await lab.done(operation("ReplicateAndRegister", lfn, target="B", Catalog="FileCatalog"))
    assert lab.contents() == {f"A{hashed(lfn)}": DATA, f"B{lfn}": DATA}


async def test_a_registration_that_contradicts_the_layout_is_refused(lab, lfn):
    file = described(lfn) | {"PFN": f"davs://127.0.0.1:1/A{lfn}"}
    refused = await lab.run(operation("RegisterFile", file, target="A"))
    assert (refused.status, "Rucio expects" in refused.error) == ("Failed", True)


async def test_a_file_of_dirac_is_found_and_removed_despite_its_rules(lab, lfn):
    folder = lfn.rpartition("/")[0]
    lab.add_replica(lfn, "A", hashed(lfn, "data"), scope="data")
    lab.add_dataset(folder, lfn, scope="data")
    lab.add_rule(lfn, "A", scope="data")
    lab.add_rule(folder, "A|B", scope="data")
    await lab.done(operation("MoveReplica", lfn, source="A", target="B"))
    assert lab.contents() == {f"B{hashed(lfn, 'data')}": DATA}

    await lab.done(operation("RemoveFile", lfn))
    assert (lab.contents(), lab.available(lfn, "data"), lab.content(folder, "data")) == ({}, [], [])


async def test_under_diracs_name_a_new_file_joins_its_folders(lab, lfn):
    await lab.upload(lfn, "A", Catalog="RucioFileCatalog")
    folder = lfn.rpartition("/")[0]
    assert (lab.available(lfn, "data"), lab.content(folder, "data")) == (["A"], [lfn])
    assert folder in lab.content("/vo/data", "data")


async def test_a_folder_can_be_given_a_scope(rucio_grid, lfn):  # noqa: F811
    lab = await rucio_grid.start(catalog_scopes={"/vo": "data", "/vo/data": "cms"})
    await lab.upload(lfn, "A")
    assert lab.available(lfn, "cms") == ["A"]


async def test_a_replica_that_a_dataset_rule_wants_is_kept_with_its_bytes(lab, lfn):
    await lab.upload(lfn, "A")
    await lab.done(operation("ReplicateAndRegister", lfn, target="B"))
    lab.add_dataset(dataset := uuid4().hex, lfn)
    rule, before = lab.add_rule(dataset, "B"), lab.contents()
    for step in (operation("RemoveReplica", lfn, target="B"), operation("RemoveFile", lfn)):
        refused = await lab.run(step)
        assert (refused.status, rule in refused.error, lab.contents()) == ("Failed", True, before)
    await lab.done(operation("RemoveReplica", lfn, target="A"))


@pytest.mark.parametrize("step", ["rename", "remove"])
async def test_a_failed_removal_leaves_dataset_and_metadata_whole(lab, lfn, monkeypatch, step):
    async def refuse(storage, *_):
        raise DeniedError(storage.name, "not you")

    lab.add_replica(lfn, "A", hashed(lfn))
    lab.add_dataset(dataset := uuid4().hex, lfn)
    lab.call("POST", f"{did_path(lfn, 'vo')}/meta/events", {"value": 500})
    monkeypatch.setattr(Storage, step, refuse)
    assert (await lab.run(operation("RemoveFile", lfn))).status == "Failed"
    assert (lab.contents(), lab.available(lfn)) == ({f"A{hashed(lfn)}": DATA}, ["A"])
    assert (lab.content(dataset), lab.live_rules(lfn)) == ([lfn], [])
    assert lab.call("GET", f"{did_path(lfn, 'vo')}/meta")[0]["events"] == 500


async def test_an_account_without_the_rights_deletes_no_bytes(lab, lfn):
    await lab.upload(lfn, "A")
    lab.call("DELETE", f"/accounts/{lab.account.name}/attr/admin")
    refused = await lab.run(operation("RemoveFile", lfn))
    assert (refused.status, "AccessDenied" in refused.error) == ("Failed", True)
    assert lab.contents() == {f"A{hashed(lfn)}": DATA}


@pytest.mark.parametrize("answer", [failure(), lost_reply])
async def test_a_removal_whose_bytes_are_gone_is_finished_even_if_cancelled(lab, lfn, answer):
    await lab.upload(lfn, "A")
    lab.account.front.interfere("PUT", "/rules/", answer, times=1, containing="lifetime")
    assert (await lab.run(operation("RemoveFile", lfn))).status == "Waiting"
    await lab.job.steps["cancel-request"]("r")
    await lab.wait(minutes=1)
    assert (lab.contents(), lab.available(lfn), lab.live_rules(lfn)) == ({}, [], [])


@pytest.mark.parametrize(
    ("closed", "step"),
    [
        (("A", "read"), {"kind": "ReplicateAndRegister", "target": "B"}),
        (("B", "write"), {"kind": "ReplicateAndRegister", "target": "B"}),
        (("A", "read"), {"kind": "RemoveFile"}),
        (("A", "delete"), {"kind": "RemoveFile"}),
    ],
)
async def test_a_request_waits_at_no_cost_while_rucio_has_closed_a_site(lab, lfn, closed, step):
    await lab.upload(lfn, "A")
    with lab.closed(*closed):
        waiting = await lab.run(operation(step["kind"], lfn, target=step.get("target")))
    assert (waiting.status, waiting[0][0].attempt) == ("Waiting", 0)
    assert list(lab.contents()) == [f"A{hashed(lfn)}"]
    await lab.wait(seconds=5)
    assert (await lab.get(waiting)).status == "Done"


async def test_many_files_share_their_calls(lab, lfn):
    lfns = [f"{lfn}{number}" for number in range(20)]
    for each in lfns:
        lab.write("A", hashed(each))
    await lab.register_all(lfns, "A")
    lab.account.front.calls.clear()
    await lab.done(operation("ReplicateAndRegister", *lfns, target="B"))
    assert lab.account.front.calls.count(("POST", "/replicas/list")) < len(lfns)
    assert len(lab.contents()) == 40


async def test_the_doctor_tries_the_rights_and_each_storage(rucio_grid):  # noqa: F811
    storage = {"B": {"url": "davs://127.0.0.1:1/elsewhere"}, "NO-RSE": {"url": "/none"}}
    settings = rucio_grid.settings(storage=storage, rucio=rucio_grid.account.settings)
    findings = [each async for each in examine_rucio_catalog(Config.model_validate(settings))]
    wanted = [Verdict.OK, Verdict.OK, Verdict.FAILED, Verdict.OK, Verdict.WARNING]
    assert [each.verdict for each in findings] == wanted
