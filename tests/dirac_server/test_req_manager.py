"""ReqManager, beyond the calls that `tests/dirac` makes with the real clients."""

import asyncio
import errno
import json

import pytest

from gridwarden.daemon.commands import Commands
from gridwarden.handlers.spine.causes import Operator
from tests.dirac_server.served import request_text, time

EXTERNAL = {"requests": {"handlers": {"ArchiveFiles": {"external": True}}}}
ARCHIVE = {"Type": "ArchiveFiles", "Files": [{"LFN": "/lab/a"}]}
REMOVE = {"Type": "RemoveFile", "Files": [{"LFN": "/lab/a"}]}


def with_status(operation, status, **file):
    return operation | {"Files": [{"LFN": "/lab/a", "Status": status, **file}]}


async def test_an_agent_gets_only_external_operations_and_hands_the_rest_back(serve):
    served = await serve(EXTERNAL)
    await served.value("putRequest", request_text(REMOVE))
    number = await served.value("putRequest", request_text(ARCHIVE, REMOVE))
    assert json.loads(await served.value("peekRequest"))["RequestID"] == number

    taken = json.loads(await served.value("getRequest", 0))
    assert await served.value("getRequestStatus", number) == "Assigned"
    assert await served.value("getRequest", 0) is None
    assert (await served.ask("getRequest", number))["Errno"] == errno.EBUSY

    taken["Operations"][0]["Files"][0]["Status"] = "Done"
    assert await served.value("putRequest", json.dumps(taken)) == number
    await served.simulator.settle()
    assert await served.value("getRequestStatus", number) == "Done"


async def test_a_request_that_never_comes_back_is_handed_out_again(serve, query):
    served = await serve(EXTERNAL)
    await served.value("putRequest", request_text(ARCHIVE))
    early = await served.value("putRequest", request_text(ARCHIVE, NotBefore="2026-01-06"))
    first = await served.value("getRequest", 0)
    await served.value("getRequest", early)
    await query("UPDATE requests SET leased_until = leased_until - interval '61 minutes'")
    assert await served.value("getRequest", 0) == first
    assert await served.value("getRequest", 0) is None


async def test_a_pause_stops_the_agents_too(serve):
    served = await serve(EXTERNAL)
    await served.value("putRequest", request_text(ARCHIVE))
    await Commands(served.daemon.jobs.requests.spine).pause(Operator("shifter"))
    assert await served.value("getRequest", 0) is None


async def test_a_failing_external_request_is_not_handed_out_again_at_once(serve):
    served = await serve(EXTERNAL)
    number = await served.value("putRequest", request_text(ARCHIVE))
    [text] = (await served.value("getBulkRequests", 5, True))["Successful"].values()
    failed = json.loads(text) | {"Operations": [with_status(ARCHIVE, "Waiting", Attempt=3)]}
    await served.value("putRequest", json.dumps(failed))
    assert await served.value("getBulkRequests", 5, True) is None
    assert await served.value("getRequestStatus", number) == "Waiting"


async def test_a_scheduled_request_is_taken_by_its_id_for_a_callback(serve):
    served = await serve(EXTERNAL)
    number = await served.value("putRequest", request_text(with_status(ARCHIVE, "Scheduled")))
    assert await served.value("getRequest", 0) is None
    taken = json.loads(await served.value("getRequest", number))
    await served.value(
        "putRequest", json.dumps(taken | {"Operations": [with_status(ARCHIVE, "Done")]})
    )
    assert await served.value("getRequestStatus", number) == "Done"


async def test_putting_back_revives_neither_a_cancelled_nor_a_deleted_request(serve):
    served = await serve(EXTERNAL)
    number = await served.value("putRequest", request_text(ARCHIVE))
    text = await served.value("getRequest", 0)
    await served.value("cancelRequest", number, user="bob")
    assert await served.value("putRequest", text) == number
    assert await served.value("getRequestStatus", number) == "Canceled"
    for _ in range(2):
        await served.value("deleteRequest", number)
    assert (await served.ask("putRequest", text))["Errno"] == errno.ENOENT


async def test_an_earlier_failure_of_a_file_wins_over_later_operations(serve):
    served = await serve(EXTERNAL)
    for first, shown in (("Failed", "Failed"), ("Scheduled", "Scheduled"), ("Done", "Waiting")):
        number = await served.value("putRequest", request_text(with_status(ARCHIVE, first), REMOVE))
        assert await served.value("getRequestFileStatus", number, "/lab/a") == {"/lab/a": shown}
    assert await served.value("getDBSummary") == {
        "Request": {"Failed": 1, "Scheduled": 1, "Waiting": 1},
        "Operation": {
            "ArchiveFiles": {"Failed": 1, "Scheduled": 1, "Done": 1},
            "RemoveFile": {"Queued": 2, "Waiting": 1},
        },
        "File": {"Failed": 1, "Scheduled": 1, "Done": 1, "Waiting": 3},
    }


async def test_requests_that_come_together_each_get_their_own_answer(serve):
    served = await serve()
    texts = [request_text(RequestName=f"r{n}") for n in range(12)]
    refused, *answers = await asyncio.gather(
        *(served.ask("putRequest", text) for text in [request_text({"Type": "Nonsense"}), *texts])
    )
    assert "Nonsense" in refused["Message"]
    for n, answer in enumerate(answers):
        assert await served.value("getRequestIDForName", f"r{n}") == answer["Value"]


async def test_lists_and_the_portal_filter_sort_and_count(serve):
    served = await serve()
    for job, user in enumerate(("alice", "bob", "alice"), start=7):
        await served.value("putRequest", request_text(JobID=job), user=user)
    await served.value("cancelRequest", 1)
    start = time("2026-01-05 00:00:00")
    assert await served.value("getRequestIDsList", [], 0, "") == [[1, "Canceled", start]]
    waiting = ["Waiting"], 1, "2026-01-04"
    assert await served.value("getRequestIDsList", *waiting, "", True) == [[2, "Waiting", start, 8]]
    assert await served.value("getRequestIDsList", *waiting, "2026-01-05") == []
    assert "not unique" in (await served.ask("getRequestIDForName", "r"))["Message"]

    chosen = {"Owner": "alice", "Type": ["RemoveFile"], "FromDate": "2026-01-01 00:00"}
    page = await served.value("getRequestSummaryWeb", chosen, [["JobID", "DESC"]], 0, 1)
    assert page["TotalRecords"] == 2
    assert page["Records"] == [
        ["3", "r", "9", "alice", "lab_user", "Waiting", "None", *[start["obj"]] * 2]
    ]
    assert await served.value("getRequestCountersWeb", "Status", chosen) == {
        "Canceled": 1,
        "Waiting": 1,
    }
    assert await served.value("getDistinctValuesWeb", "Owner") == ["alice", "bob"]


async def test_bad_calls_are_answered_with_their_cause(serve):
    served = await serve()
    for call, cause in [
        (["putRequest"], "request: Missing required argument"),
        (["putRequest", "{"], "not JSON"),
        (["putRequest", "[]"], "takes one request"),
        (["putRequest", request_text(RequestName="a\0")], "NUL"),
        (["getRequestStatus", 2**70], "request_id: Input should be less than"),
        (["getRequestStatus", 1, 2], "takes a list of: request_id"),
        (["getRequestIDsList", ["Waiting"], 1, "05/01/2026"], "since"),
        (["getDistinctValuesWeb", "Ownr"], "did you mean 'Owner'"),
        (["select", "ResourceStatus", {"Nmae": "x"}], "did you mean 'Name'"),
        (["select", "ResourceStatus", {"Name": "\0"}], "NUL"),
        (["select", "ResourceStatus", {"Meta": 3}], "valid dictionary"),
        (["select", "PolicyResult", {}], "there is no table"),
    ]:
        assert cause in (await served.ask(*call))["Message"]
    assert (await served.ask("getScheduledRequests"))[0] == 501


@pytest.mark.parametrize("method", ["ping", "getDBSummary"])
async def test_a_daemon_that_stops_sends_clients_to_their_next_url(serve, method):
    served = await serve()
    served.daemon.lifecycle.stopping = True
    assert (await served.ask(method))[0] == 503
