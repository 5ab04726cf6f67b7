"""Calls to DIRAC's real services, over both protocols."""

import pytest

from gridwarden.handlers.connectors.credentials import DAEMON, CredentialError, Identity
from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.errors import (
    DiracRefusedError,
    DiracUnavailableError,
    NoSuchMethodError,
    NotAuthorisedError,
)
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import FILE_CATALOG
from tests.dirac.outgoing import ALICE, as_host, grid  # noqa: F401
from tests.requests.grid import operation
from tests.services.dirac_lab.pki import Pki, dn

WHO = Call(FILE_CATALOG, "whoami", [])


@pytest.fixture(params=["https", "dips"])
def settings(request, lab):
    return as_host(lab, request.param)


@pytest.fixture
async def dirac(settings):
    dirac = Dirac(Config.model_validate(settings))
    yield dirac
    await dirac.close()


async def test_a_host_calls_as_the_owner(dirac):
    for identity, seen_as in (
        (Identity("alice", "lab_user"), ["alice", "lab_user"]),
        (Identity(dn("bob"), "lab_user"), ["bob", "lab_user"]),
        (Identity("prod"), ["prod", "lab_prod"]),
        (DAEMON, ["localhost", "hosts"]),
    ):
        caller = await dirac.call(WHO, identity)
        assert [caller["username"], caller["group"]] == seen_as


async def test_a_stranger_does_not_get_the_hosts_rights(dirac):
    for identity in (Identity("mallory", "lab_user"), Identity("alice", "lab_prod")):
        with pytest.raises(CredentialError, match="registry"):
            await dirac.call(WHO, identity)


async def test_an_owners_own_proxy_is_shown(dirac, settings, lab):
    settings["dirac"]["as_host"] = False
    settings["credentials"]["host"]["proxy_file"] = str(lab.proxy("bob"))
    dirac.reconfigure(Config.model_validate(settings))
    assert (await dirac.call(WHO, Identity("bob")))["username"] == "bob"


async def test_each_refusal_has_its_kind(dirac):
    for call, kind in (
        (Call(FILE_CATALOG, "nothing", []), NoSuchMethodError),
        (Call(FILE_CATALOG, "addUser", ["eve"]), DiracRefusedError),
        (Call("ResourceStatus/ResourceStatus", "delete", ["SiteLog", {}]), NotAuthorisedError),
    ):
        with pytest.raises(kind):
            await dirac.call(call, Identity("alice"))


async def test_a_server_of_another_authority_is_not_trusted(dirac, settings, tmp_path):
    settings["dirac"]["ca"] = str(Pki(tmp_path / "other", "Other CA").ca)
    dirac.reconfigure(Config.model_validate(settings))
    with pytest.raises(DiracUnavailableError, match="certificate verify failed"):
        await dirac.call(WHO, DAEMON)


async def test_a_large_call_and_answer_arrive_whole(dirac):
    lfns = [f"/lab/nowhere/é{number:0100}" for number in range(3000)]
    answer = await dirac.call(Call(FILE_CATALOG, "isFile", [lfns]), DAEMON)
    assert answer["Successful"] == dict.fromkeys(lfns, False)


ACCOUNTING = """
    from DIRAC.AccountingSystem.Client.Types.DataOperation import DataOperation
    from DIRAC.Core.Base.Client import Client
    from DIRAC.Core.Utilities import DEncode

    record = DataOperation()
    keys = {key: "forwarded" for key, _ in record.definitionKeyFields}
    record.setValuesFromDict(dict.fromkeys(record.fieldsList, 1) | keys)
    record.setNowAsStartAndEndTime()
    stub = Client(url="Accounting/DataStore").commitRegisters([])["rpcStub"]
    stub[2] = [[record.getValues()]]
    result = DEncode.encode(stub).decode()
"""


async def test_accounting_records_reach_the_data_store(lab, grid):  # noqa: F811
    await grid.start(**as_host(lab))
    done = await grid.run(operation("ForwardDISET", Arguments=lab.run(ACCOUNTING)), **ALICE)
    assert (done.status, done.error) == ("Done", None)
    [[table]] = lab.sql("SHOW TABLES IN AccountingDB LIKE 'ac_in_%DataOperation'")
    assert lab.sql(f"SELECT OperationType FROM AccountingDB.{table}") == [["forwarded"]]
