"""The way back: `deploy/dirac/move_back.py` returns statuses and requests to DIRAC."""

import secrets
from pathlib import Path

from tests.dirac.outgoing import ALICE, as_host
from tests.dirac.switched import base_url, server_settings

MOVE_BACK = Path(__file__).parents[2] / "deploy/dirac/move_back.py"
PUT = """
    from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient
    from DIRAC.RequestManagementSystem.Client.Request import Request

    operation = {"Type": "RemoveFile", "Files": [{"LFN": "/lab/none/a"}]}
    request = Request({"RequestName": "old", "Operations": [operation]})
    result = value(ReqClient().putRequest(request))
"""


async def test_dirac_gets_back_what_happened_since_the_switch(lab, start_daemon):
    old = lab.run(PUT)
    settings = as_host(lab, **server_settings(lab))
    daemon, name = await start_daemon(settings), f"CE-{secrets.token_hex(4)}"
    files = [{"LFN": "/lab/none/a", "Status": "Done"}]
    finished = {"RequestName": "old", "Operations": [{"Type": "RemoveFile", "Files": files}]}
    imported = {"requests": [finished | ALICE | {"RequestID": old}]}
    daemon.request("POST", "/api/v1/imports/requests", imported)
    later = {"RequestName": "new", "NotBefore": "2100-01-01", **ALICE}
    later["Operations"] = [{"Type": "RemoveFile", "Files": [*files, {"LFN": "/lab/none/b"}]}]
    waiting, cancelled = (
        daemon.request("POST", "/api/v1/requests", later).json()["RequestID"] for _ in range(2)
    )
    daemon.request("POST", f"/api/v1/requests/{cancelled}/cancel")
    element = {"element": "Resource", "elementType": "ComputingElement", "name": name}
    daemon.send("element-changed", element | {"status": "Banned", "tokenOwner": "shifter"})

    ours = f"{base_url(settings['dirac'])}/RequestManagement/ReqManager"
    assert (
        "leads to gridwarden"
        in daemon.command("import", "dirac-state", "--requests-url", ours).stderr
    )

    for what in ("statuses", "requests"):
        lab.command("python", MOVE_BACK, what, base_url(settings["dirac"]), user="host")

    row = f"SELECT Status, TokenOwner FROM ResourceStatusDB.ResourceStatus WHERE Name = '{name}'"
    assert lab.sql(row) == [["Banned", "shifter"]]
    assert lab.sql(
        f"""USE ReqDB; SELECT RequestID, Request.Status, Owner, File.Status
        FROM Request JOIN Operation USING (RequestID) JOIN File USING (OperationID)
        WHERE RequestID IN ({old}, {waiting}, {cancelled}) ORDER BY RequestID, LFN"""
    ) == [
        [str(old), "Done", "alice", "Done"],
        [str(waiting), "Waiting", "alice", "Done"],
        [str(waiting), "Waiting", "alice", "Waiting"],
        [str(cancelled), "Canceled", "alice", "Done"],
        [str(cancelled), "Canceled", "alice", "Waiting"],
    ]
    assert daemon.items("requests") == []
