import asyncio
import json
import subprocess
from dataclasses import replace
from datetime import timedelta

import pytest

from gridwarden.handlers.connectors.credentials import DAEMON
from gridwarden.handlers.connectors.fts import Fts, FtsJobLostError, FtsTransfer
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from tests.connectors.files import GOOD, LFN, adler, get, put
from tests.services.fts import FtsStandIn
from tests.services.install import install_packages, tool_environment
from tests.services.waiting import eventually

OFFICIAL_CLIENT = """
import json, sys, time
import fts3.rest.client.easy as fts3

url, proxy, trusted, source, target = sys.argv[1:]
context = fts3.Context(url, ucert=proxy, capath=trusted)
job = fts3.new_job([fts3.new_transfer(source, target)], id_generator="deterministic", sid="key")
job_id = fts3.submit(context, job)
while fts3.get_job_status(context, job_id)["job_state"] in ("SUBMITTED", "ACTIVE"):
    time.sleep(0.05)
[file] = fts3.get_job_status(context, job_id, list_files=True)["files"]
print(json.dumps([job_id, file["file_state"], fts3.cancel(context, job_id)["job_state"]]))
"""


@pytest.fixture
async def server(authority):
    async with FtsStandIn(authority.server_context()) as server:
        yield server


@pytest.fixture
def fts_with(server, connect, authority):
    settings = {"url": server.url, "ca": authority.file, "credentials": ["fts"]}
    return lambda **credential: connect(Fts, fts=settings, credentials={"fts": credential})


@pytest.fixture
def fts(fts_with):
    return fts_with(token="for-fts")


@pytest.fixture
async def transfer(disk, open_storages):
    source, target = open_storages(A=disk.area().settings, B=disk.area().settings)
    await put(source, LFN, GOOD)
    return FtsTransfer(source, target, LFN, len(GOOD), adler(GOOD))


async def outcomes(fts, job_id):
    async def ended():
        found = await fts.poll(job_id, DAEMON)
        return not any(outcome.pending for outcome in found) and found

    return await eventually(ended)


async def test_each_transfer_has_its_own_outcome(fts, server, transfer):
    server.fail["/slow"] = ("TRANSFER timed out", True)
    transfers = [transfer, replace(transfer, lfn="/absent"), replace(transfer, lfn="/slow")]
    done, absent, slow = await outcomes(fts, await fts.submit("key", transfers, DAEMON))
    assert (done.lfn, done.source, done.target, done.succeeded) == (LFN, "A", "B", True)
    assert (absent.succeeded, absent.recoverable) == (False, False)
    assert (slow.reason, slow.recoverable) == ("TRANSFER timed out", True)
    assert await get(transfer.target, LFN) == GOOD


async def test_a_lost_answer_does_not_make_a_second_job(fts, server, transfer):
    server.lose_next_answer = True
    with pytest.raises(TemporaryError, match="503"):
        await fts.submit("key", [transfer], DAEMON)
    job_id = await fts.submit("key", [transfer], DAEMON)
    assert list(server.jobs) == [job_id] == [await fts.job_id("key", DAEMON)]


async def test_a_cancelled_job_moves_nothing(fts, server, transfer):
    server.paused = True
    job_id = await fts.submit("key", [transfer], DAEMON)
    assert (await fts.poll(job_id, DAEMON))[0].pending
    await fts.cancel(job_id, DAEMON)
    assert [outcome.state for outcome in await outcomes(fts, job_id)] == ["CANCELED"]


async def test_an_unknown_job_is_lost_and_needs_no_cancelling(fts):
    await fts.cancel("unknown", DAEMON)
    with pytest.raises(FtsJobLostError):
        await fts.poll("unknown", DAEMON)


async def test_a_malformed_job_fails_for_good(fts):
    with pytest.raises(PermanentError, match="No transfers specified"):
        await fts.submit("key", [], DAEMON)


async def test_each_end_gets_its_own_token(fts, server, webdav, open_storages):
    source, target = open_storages(
        {"read": {"token": "for-a"}, "write": {"token": "for-b"}},
        A=webdav.area(credentials=["read"]).settings,
        B=webdav.area(credentials=["write"]).settings,
    )
    await put(source, LFN, b"abc")
    job_id = await fts.submit("key", [FtsTransfer(source, target, LFN)], DAEMON, activity="prod")
    await outcomes(fts, job_id)
    [file] = server.jobs[job_id]["files"]
    assert server.jobs[job_id]["authorization"] == "Bearer for-fts"
    assert (file["source_tokens"], file["destination_tokens"]) == (["for-a"], ["for-b"])
    assert (file["activity"], await get(target, LFN)) == ("prod", b"abc")


async def test_a_proxy_is_lent_once_and_openssl_accepts_it(
    fts_with, server, transfer, authority, tmp_path
):
    fts = fts_with(proxy_file=authority.proxy(tmp_path / "proxy", "ada"))
    await asyncio.gather(*(fts.submit(key, [transfer], DAEMON) for key in "abc"))
    [chain] = server.delegations
    assert b"PRIVATE" not in chain
    (tmp_path / "lent").write_bytes(chain)
    verify = ["openssl", "verify", "-allow_proxy_certs", "-CAfile", authority.file, "-untrusted"]
    await asyncio.to_thread(subprocess.run, [*verify, "lent", "lent"], cwd=tmp_path, check=True)


async def test_a_short_loan_is_extended_with_a_renewed_proxy(
    fts_with, server, transfer, authority, tmp_path
):
    fts = fts_with(proxy_file="proxy")
    authority.proxy(tmp_path / "proxy", "ada", timedelta(hours=-1))
    with pytest.raises(TemporaryError, match="has expired"):
        await fts.submit("key", [transfer], DAEMON)
    authority.proxy(tmp_path / "proxy", "ada", timedelta(minutes=30))
    with pytest.raises(TemporaryError, match="419"):
        await fts.submit("key", [transfer], DAEMON)
    authority.proxy(tmp_path / "proxy", "ada")
    assert await fts.submit("key", [transfer], DAEMON) in server.jobs


@pytest.fixture(scope="session")
def official_python():
    install_packages("gcc", "swig", "libssl-dev", "python3-dev")
    return tool_environment("fts3", "fts3~=3.14") / "python"


async def test_the_official_client_accepts_the_stand_in(
    official_python, server, fts, transfer, authority, tmp_path
):
    proxy = authority.proxy(tmp_path / "proxy", "ada")
    ends = [transfer.source.url(LFN), transfer.target.url(LFN)]
    command = [official_python, "-c", OFFICIAL_CLIENT, server.url, proxy, authority.trusted, *ends]
    printed = await asyncio.to_thread(subprocess.check_output, command)
    assert json.loads(printed) == [await fts.job_id("key", DAEMON), "FINISHED", "FINISHED"]
    assert (len(server.delegations), await get(transfer.target, LFN)) == (1, GOOD)
