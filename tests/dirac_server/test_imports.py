"""The daemon's side of `import dirac-state`."""

import json
from datetime import timedelta

from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.imports import ImportedRequests, ImportedRows
from tests.dirac_server.served import request_text

ADMIN = Operator("admin")
READ = {"Name": "DISK", "StatusType": "ReadAccess"}
ROW = READ | {"element": "Resource", "ElementType": "StorageElement", "TokenOwner": "rs_svc"}
BANNED_BY_PROD = ROW | {"Status": "Banned", "TokenOwner": "prod", "TokenExpiration": "9999-12-31"}


async def adopt_rows(served, *rows):
    return await served.daemon.jobs.status.commands.adopt(ADMIN, ImportedRows(rows=rows))


async def adopt_requests(served, *texts, highest=0):
    imported = ImportedRequests(requests=list(map(json.loads, texts)), highestId=highest)
    return await served.daemon.jobs.requests.commands.adopt(imported, ADMIN)


async def state(served, name="DISK"):
    filters = READ | {"Name": name, "Meta": {"columns": ["Status", "TokenOwner"]}}
    [row] = await served.value("select", "ResourceStatus", filters)
    return row


async def test_a_repeat_brings_news_from_dirac_and_undoes_nothing_done_here(serve):
    served = await serve()
    assert (await adopt_rows(served, BANNED_BY_PROD)).copied == 1
    assert (await adopt_rows(served, BANNED_BY_PROD)).unchanged == 1
    assert await state(served) == ["Banned", "prod"]
    await adopt_rows(served, ROW | {"Status": "Degraded"})
    assert await state(served) == ["Degraded", "rs_svc"]

    ours = READ | {"Status": "Banned", "TokenOwner": "shifter"}
    await served.value("addOrModify", "ResourceStatus", ours, user="prod")
    [omission] = (await adopt_rows(served, ROW | {"Status": "Active"})).omissions
    assert "shifter holds it Banned here" in omission
    assert await state(served) == ["Banned", "shifter"]


async def test_a_ban_that_no_policy_here_would_keep_is_held(serve):
    served = await serve()
    rows = [ROW | {"Name": name, "Status": "Banned"} for name in ("DISK", "NEW")]
    outcome = await adopt_rows(served, *rows, ROW | {"Name": "ODD", "Status": "Sleepy"})
    assert (outcome.copied, len(outcome.notes)) == (2, 2)
    assert outcome.omissions[0].startswith("ODD: Status")
    await served.simulator.wait(timedelta(days=2))
    assert await state(served) == await state(served, "NEW") == ["Banned", "admin"]


async def test_an_import_notifies_nobody(serve, query):
    action = {"type": "WebhookAction", "args": {"url": "https://example.org/hook"}}
    served = await serve({"status": {"actions": {"Tell": action}}})
    notices = "SELECT FROM pending_notices UNION ALL SELECT FROM tasks WHERE kind = 'status-notify'"
    await adopt_rows(served, BANNED_BY_PROD)
    assert await query(notices) == []
    await served.value("addOrModify", "ResourceStatus", READ | {"Status": "Active"}, user="prod")
    assert await query(notices) != []


async def test_ids_are_kept_and_new_ones_leave_dirac_room_to_go_on(serve):
    served = await serve()
    await adopt_requests(served, request_text(RequestID=40), highest=50)
    ours = await served.value("putRequest", request_text())
    assert ours > 1_000_000
    outcome = await adopt_requests(served, *(request_text(RequestID=n) for n in (40, 51)))
    assert (outcome.copied, outcome.unchanged) == (1, 1)
    assert await served.value("putRequest", request_text()) == ours + 1


async def test_what_dirac_has_ended_meanwhile_does_not_run_here(serve):
    served = await serve()
    await adopt_requests(served, request_text(RequestID=7))
    await adopt_requests(served, request_text(RequestID=7, Status="Canceled"))
    await adopt_requests(served, request_text(RequestID=7))
    assert await served.value("getRequestStatus", 7) == "Canceled"


async def test_what_cannot_be_carried_over_is_listed_and_stops_nothing(serve):
    served = await serve()
    await served.value("putRequest", request_text(RequestName="trial"))
    in_fts = {"Type": "ReplicateAndRegister", "TargetSE": "DISK"}
    in_fts["Files"] = [{"LFN": "/lab/a", "Status": "Scheduled"}]
    outcome = await adopt_requests(
        served,
        request_text(RequestID=1),
        request_text({"Type": "LogUpload"}, RequestID=2),
        request_text(in_fts, RequestID=3, Status="Scheduled"),
    )
    unknown_type, taken_id = outcome.omissions
    assert unknown_type.startswith("request 2: ") and "LogUpload" in unknown_type
    assert taken_id.startswith("request 1: its id belongs to trial")
    assert "Scheduled in FTS" in outcome.notes[0]
    assert await served.value("getBulkRequestStatus", [2, 3]) == {"3": "Waiting"}
