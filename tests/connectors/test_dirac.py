from datetime import date, datetime, time

import pytest

from gridwarden.handlers.connectors.credentials import DAEMON
from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.dencode import encode
from tests.services.dirac import DiracStandIn

JOBS = "WorkloadManagement/JobStateUpdate"
CLIENT = "DIRAC.WorkloadManagementSystem.FutureClient.JobStateUpdateClient"


def stub(service=JOBS, arguments=(), options=None):
    return encode([[service, options or {}], "ping", list(arguments)]).decode()


def client_stub(method, *args, **kwargs):
    return encode({"dMod": CLIENT, "dMeth": method, "args": args, "kwargs": kwargs}).decode()


def change(wanted, force=False):
    return encode({"transformation": 7, "statusDict": wanted, "force": force}).decode()


@pytest.fixture
async def service():
    async with DiracStandIn() as service:
        yield service


@pytest.fixture
def dirac(service, connect):
    services = {name: service.url(name) for name in (JOBS, "Transformation/TransformationManager")}
    settings = {"services": services, "credentials": ["vo"], "vo": "demo", "as_host": True}
    return connect(Dirac, dirac=settings, credentials={"vo": {"token": "t0ken"}})


async def test_a_stub_is_replayed_in_the_form_that_dirac_reads(dirac, service):
    arguments = [
        (1, "é"),
        datetime.fromisoformat("2030-02-03 04:05:06.7"),
        date(2030, 2, 3),
        None,
    ]
    await dirac.forward(stub(JOBS, arguments, {"delegatedDN": "/CN=root"}), DAEMON)
    [(headers, form)] = service.requests
    assert headers["Authorization"] == "Bearer t0ken"
    assert headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert form == {
        "method": "ping",
        "args": '[[1, "\\u00e9"], {"__dCls": "dt", "obj": "2030-02-03 04:05:06"}, '
        '{"__dCls": "date", "obj": "2030-02-03"}, null]',
        "clientSetup": "None",
        "clientVO": "demo",
        "extraCredentials": '"hosts"',
    }


async def test_named_arguments_find_their_places(dirac, service):
    await dirac.forward(client_stub("setJobStatus", 5, "Done", force=True), DAEMON)
    assert service.calls == [(JOBS, "setJobStatus", [5, "Done", "", "Unknown", None, True])]


async def test_an_address_in_a_stub_is_never_called(dirac, service):
    async with DiracStandIn() as other:
        await dirac.forward(stub(other.url(JOBS)), DAEMON)
        with pytest.raises(PermanentError, match=r"'Other/Service' is not in \[dirac.services\]"):
            await dirac.forward(stub(other.url("Other/Service")), DAEMON)
    assert (other.calls, service.calls) == ([], [(JOBS, "ping", [])])


@pytest.mark.parametrize(
    "arguments", ["", "i1xe", "le", stub(JOBS, [time(1)]), client_stub("other", 1, named=2)]
)
async def test_a_bad_stub_fails_for_good(dirac, service, arguments):
    for call in (dirac.forward, dirac.set_file_status):
        with pytest.raises(PermanentError):
            await call(arguments, DAEMON)
    assert service.calls == []


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        ({"OK": False, "Message": "t0ken is busy"}, TemporaryError, r"ping: \*\*\* is busy"),
        ({"fine": 1}, TemporaryError, "not one of DIRAC's"),
        (401, TemporaryError, "HTTP 401"),
        (501, PermanentError, "has no method 'ping'"),
    ],
)
async def test_a_refusal_is_not_a_success(dirac, service, answer, error, cause):
    service.answer = answer
    with pytest.raises(error, match=cause):
        await dirac.forward(stub(), DAEMON)


@pytest.mark.parametrize(
    ("before", "wanted", "force", "after"),
    [
        (("Assigned", 0), "Processed", False, ("Processed", 0)),
        (("Assigned", 9), "Unused", False, ("Unused", 10)),
        (("Assigned", 10), "Unused", False, ("MaxReset", 11)),
        (("MaxReset", 11), "Unused", False, ("MaxReset", 11)),
        (("MaxReset", 11), "Unused", True, ("Unused", 11)),
        (("Processed", 0), "Unused", False, ("Processed", 0)),
        (("Processed", 0), "Problematic", True, ("Problematic", 0)),
    ],
)
async def test_a_status_is_set_by_the_rules_and_only_once(
    dirac, service, before, wanted, force, after
):
    file = service.files["/vo/a"] = {"FileID": 3, "Status": before[0], "ErrorCount": before[1]}
    for _ in range(2):
        await dirac.set_file_status(change({"/vo/a": wanted, "/vo/other": wanted}, force), DAEMON)
        assert (file["Status"], file["ErrorCount"]) == after


async def test_many_files_go_in_several_calls(dirac, service):
    service.files = {
        f"/vo/{n}": {"FileID": n, "Status": "Unused", "ErrorCount": 0} for n in range(1001)
    }
    await dirac.set_file_status(change(dict.fromkeys(service.files, "Removed")), DAEMON)
    assert {file["Status"] for file in service.files.values()} == {"Removed"}
    assert len(service.calls) == 4
