"""`gridwarden import dirac-state`, from DIRAC's running services."""

import json
import secrets

import pytest

from gridwarden.handlers.connectors.dirac import Dirac, state
from gridwarden.schema.config import Config
from tests.dirac.outgoing import as_host

FILL_DIRAC = """
    from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient
    from DIRAC.RequestManagementSystem.Client.Request import Request
    from DIRAC.ResourceStatusSystem.Client.ResourceStatusClient import ResourceStatusClient
    import datetime

    def put(name, kind="RemoveFile", status="Waiting"):
        operation = {"Type": kind, "Files": [{"LFN": f"/lab/{name}", "Status": status}]}
        request = Request({"RequestName": f"{name}-{storage}", "Operations": [operation]})
        request.delayNextExecution(600)
        return value(ReqClient().putRequest(request, useFailoverProxy=False))

    result = {name: put(name) for name in ("waiting", "cancelled", "cancelled-later")}
    result |= {"foreign": put("foreign", "LogUpload"), "done": put("done", status="Done")}
    value(ReqClient().cancelRequest(result["cancelled"]))
    act_as("prod")
    value(ResourceStatusClient().addOrModifyStatusElement(
        "Resource", "Status", storage, "WriteAccess", "Banned", "StorageElement", "flood",
        tokenOwner="prod", tokenExpiration=datetime.datetime(2099, 1, 2, 3, 4, 5),
    ))
"""


@pytest.fixture
def filled(lab):
    """The name of a banned storage, and the ids of requests by what became of them."""
    storage = f"SE-{secrets.token_hex(4)}"
    return storage, lab.run(FILL_DIRAC, storage=storage)


@pytest.mark.parametrize("protocol", ["https", "dips"])
async def test_statuses_tokens_and_requests_move_in(lab, start_daemon, filled, protocol, tmp_path):
    storage, ids = filled
    settings = as_host(lab, protocol) | {"storage": {storage: {"url": tmp_path.as_uri()}}}
    daemon = await start_daemon(settings)

    def move_in(*options):
        done = daemon.command("import", "dirac-state", *options)
        assert done.returncode == 0, done.stderr
        found = daemon.items("requests/rows", search=storage)
        return done, {row["RequestID"]: row["Status"] for row in found}

    done, statuses = move_in()
    assert statuses == {ids["waiting"]: "Waiting", ids["cancelled-later"]: "Waiting"}
    assert f"not carried over: request {ids['foreign']}: " in done.stderr
    [row] = daemon.items("elements", name=storage, status="Banned")
    assert (row["statusType"], row["reason"], row["tokenOwner"]) == ("WriteAccess", "flood", "prod")
    assert row["tokenExpiration"].startswith("2099-01-02T03:04:05")
    assert daemon.items("elements", name="LAB.One.org")[0]["status"] == "Active"

    lab.sql(
        f"UPDATE ReqDB.Request SET Status = 'Canceled' WHERE RequestID = {ids['cancelled-later']}"
    )
    done, statuses = move_in("--json")
    assert statuses == {ids["waiting"]: "Waiting", ids["cancelled-later"]: "Canceled"}
    assert [outcome["copied"] for outcome in json.loads(done.stdout).values()] == [0, 1]

    _, statuses = move_in("--finished", "1h")
    assert (statuses[ids["done"]], statuses[ids["cancelled"]]) == ("Done", "Canceled")
    new = {"RequestName": "new", "Operations": [{"Type": "RemoveFile", "Files": [{"LFN": "/x"}]}]}
    assert daemon.request("POST", "/api/v1/requests", new).json()["RequestID"] > ids["done"]


async def test_paging_by_time_misses_no_request_of_a_crowded_second(lab, filled):
    dirac = Dirac(Config.model_validate(as_host(lab)))
    listed = {each.id async for each in state.list_requests(dirac, per_call=2)}
    await dirac.close()
    assert listed == {int(number) for [number] in lab.sql("SELECT RequestID FROM ReqDB.Request")}
