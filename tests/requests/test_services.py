"""Operations on Rucio's real server, and on a stand-in for DIRAC's services."""

from uuid import uuid4

from tests.requests.grid import DATA, operation
from tests.services.dirac import DiracStandIn
from tests.services.rucio import rucio, rucio_server  # noqa: F401


async def test_rucio_is_selected_by_catalog_and_its_last_copy_is_kept(grid, rucio):  # noqa: F811
    rucio.server.add_sites("A", "B")
    await grid.start(rucio=rucio.settings)
    lfn = f"/vo/{uuid4()}"
    (grid.uploads / "f").write_bytes(DATA)
    file = {"LFN": lfn, "PFN": str(grid.uploads / "f")}
    done = await grid.run(
        operation("PutAndRegister", file, target="A", Catalog="Rucio"),
        operation("MoveReplica", lfn, source="A", target="B", Catalog="Rucio"),
    )
    assert (done.status, done.error, await grid.registered(lfn)) == ("Done", None, None)
    catalog = grid.job.context.catalogs["Rucio"]
    assert list((await catalog.look_up([lfn]))[lfn].replicas) == ["B"]

    await grid.place(lfn, "A", data=b"a namesake")
    in_rucio = {name: data for name, data in grid.contents().items() if name.startswith("B/")}
    for kind in ("RemoveReplica", "PhysicalRemoval"):
        refused = await grid.run(operation(kind, lfn, target="B", Catalog="Rucio"))
        assert refused.status == "Failed"
    await grid.run(operation("ReplicateAndRegister", lfn, target="B"), operation("RemoveFile", lfn))
    assert (grid.contents(), list(in_rucio.values())) == (in_rucio, [DATA])

    assert (await grid.run(operation("RemoveFile", lfn, Catalog="Rucio"))).status == "Done"
    assert (grid.contents(), await catalog.look_up([lfn])) == ({}, {})


async def test_calls_are_replayed_in_order_once_their_service_answers(grid):
    async with DiracStandIn() as dirac:
        names = ("Demo/Service", "Transformation/TransformationManager")
        await grid.start(dirac={"services": {name: dirac.url(name) for name in names}})
        dirac.files["/f"] = {"FileID": 1, "Status": "Assigned", "ErrorCount": 0}
        dirac.answer = 503
        change = "ds14:transformationi7es10:statusDictds2:/fs9:Processedes5:forceb0e"
        waiting = await grid.run(
            operation("ForwardDISET", Arguments="lls12:Demo/Servicedees4:pingli7eee"),
            operation("SetFileStatus", Arguments=change),
        )
        assert [each.status for each in waiting] == ["Waiting", "Queued"]
        dirac.answer = None
        await grid.wait(seconds=2)
        assert (await grid.get(waiting)).status == "Done"
        assert dirac.calls[:2] == [("Demo/Service", "ping", [7])] * 2
        assert dirac.files["/f"]["Status"] == "Processed"
