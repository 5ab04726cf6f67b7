"""A storage is banned for its own faults only, and let back soon after they end."""

import pytest

from gridwarden.handlers.spine.followups import TRANSFER_OUTCOMES, TransferOutcomes
from gridwarden.schema.statuses import Access
from tests.services.memory_dav import MemoryDav

pytestmark = pytest.mark.slow

RULES = {"policies": {"TransferOutcomes": {}, "Probe": {}}}


@pytest.fixture
async def dav():
    async with MemoryDav() as server:
        yield server


@pytest.fixture
def start_with(start, dav):
    async def start_with(storage=None, **sections):
        settings = {"se": {"url": dav.address, **(storage or {})}}
        return await start(RULES, storage=settings, real=True, **sections)

    return start_with


def writes(request):
    return request.method in ("PUT", "MKCOL", "MOVE", "DELETE")


async def report(site, storage, succeeded=0, files=(), folder="/vo/run"):
    outcomes = TransferOutcomes(storage, Access.WRITE, succeeded, len(files), "", files, folder)
    async with site.simulator.spine.transaction() as transaction:
        transaction.announce(TRANSFER_OUTCOMES, outcomes, None)
    await site.simulator.settle()


async def closed_after_a_ban(site):
    await site.do("set-status", name="se", status="Banned", reason="works")
    await site.do("release-token", name="se")
    return sorted(row["statusType"] for row in await site.rows() if row["status"] != "Active")


TEN = tuple("0123456789")


@pytest.mark.parametrize("status", [409, 500, 507])
async def test_one_users_failures_ban_nothing_whatever_the_server_says(start_with, dav, status):
    dav.refuse = lambda request: request.path.startswith("/vo/ada") and status
    site = await start_with()
    for _ in range(10):
        await report(site, "se", files=TEN, folder="/vo/ada")
        await site.wait("5m")
    assert "Banned" not in await site.history("se")
    assert "MOVE" in dav.methods
    assert dav.files == {}


async def test_attempts_on_a_few_files_are_counted_once(start_with, dav):
    site = await start_with()
    for _ in range(5):
        await report(site, "se", files=TEN[:3])
    assert "3 of 3 transfers failed" in (await site.row("se", statusType="WriteAccess"))["reason"]
    assert dav.methods == []


async def test_an_outage_bans_at_once_and_the_ban_ends_soon_after_it(start_with, dav):
    site = await start_with()
    dav.refuse = lambda request: 503
    await report(site, "se", files=TEN)
    assert await site.status("se", statusType="WriteAccess") == "Banned"
    dav.refuse = lambda request: None
    await site.wait("30s")
    assert await site.status("se", statusType="WriteAccess") == "Active"


async def test_one_file_that_fails_for_a_whole_window_has_the_storage_probed(start_with, dav):
    site = await start_with()
    dav.refuse = lambda request: 503
    for _ in range(3):
        assert await site.names(status="Banned") == []
        await report(site, "se", files=TEN[:1])
        await site.wait("10m")
    assert await site.names(status="Banned") == ["se"]


@pytest.mark.parametrize("status", [401, 403, 404, 405, 501])
async def test_a_read_only_storage_comes_back(start_with, dav, status):
    dav.refuse = lambda request: writes(request) and status
    site = await start_with()
    assert await closed_after_a_ban(site) == []
    assert "probe cannot work" in (await site.row("se", statusType="WriteAccess"))["reason"]
    assert "probe passed" in (await site.row("se", statusType="ReadAccess"))["reason"]


@pytest.mark.parametrize(
    ("status", "closed"),
    [
        (403, ["RemoveAccess", "WriteAccess"]),
        (500, ["RemoveAccess", "WriteAccess"]),
        (507, ["WriteAccess"]),
    ],
)
async def test_a_storage_that_stops_taking_files_stays_closed_to_them(
    start_with, dav, status, closed
):
    site = await start_with()
    await report(site, "se", succeeded=1, folder="/vo")
    dav.refuse = lambda request: writes(request) and status
    assert await closed_after_a_ban(site) == closed


@pytest.mark.parametrize("source", ["transfer", "setting", "group"])
async def test_the_probe_finds_its_folder_and_credential(start_with, dav, source):
    def refuse(request):
        is_known = request.headers.get("Authorization") == "Bearer right"
        return 401 if not is_known else not request.path.startswith("/lhcb/") and 403

    dav.refuse = refuse
    group = "lhcb_prod" if source == "group" else "prod"
    credentials = {
        "old": {"owners": ["ada"], "token": "x"},
        "new": {"groups": [group], "token": "right"},
    }
    storage = {"credentials": list(credentials)}
    storage |= {"probe_folder": "/lhcb/tests"} if source == "setting" else {}
    site = await start_with(storage, credentials=credentials)
    if source == "transfer":
        await report(site, "se", succeeded=1, folder="/lhcb/run/7")
    assert await closed_after_a_ban(site) == []
    assert all("The probe passed" in row["reason"] for row in await site.rows())


async def test_the_probe_renames_only_where_the_storage_does(start_with, dav):
    dav.refuse = lambda request: request.method == "MOVE" and 500
    assert "WriteAccess" in await closed_after_a_ban(await start_with())
    assert await closed_after_a_ban(await start_with({"rename": False})) == []


async def test_when_all_storages_fail_at_once_none_is_banned(start):
    rules = RULES | {"actions": {"SlackAction": {"combined": {"Status": "Error"}}}}
    site = await start(rules, storage={name: {"url": name} for name in "abc"})
    failing = site.simulator.spine.rehearsal.failing_storage
    failing.update("abc")
    for name in "abc":
        await report(site, name, files=TEN)
    await site.wait("2h")
    assert await site.names(withheldBy="all-storages-fail") == ["a", "b", "c"]
    assert await site.names(status="Banned") == []
    assert ["All storages fail at once" in notice for notice in site.told()] == [True]
    failing.difference_update("ab")
    await site.wait("5m")
    assert await site.names(status="Banned") == ["c"]
    assert await site.names(withheldBy="all-storages-fail") == []


async def test_a_withheld_ban_does_not_take_effect_after_its_cause_has_ended(start):
    rules = RULES | {"caps": {"One": {"max_banned": 1}}}
    site = await start(rules, storage={name: {"url": name} for name in "abc"})
    failing = site.simulator.spine.rehearsal.failing_storage
    failing.update("ab")
    for name in "ab":
        await report(site, name, files=TEN)
        await site.wait("2m")
    await site.wait("1h")
    assert (await site.names(status="Banned"), await site.names(withheldBy="One")) == (["a"], ["b"])
    failing.clear()
    await site.wait("10m")
    assert "Banned" not in await site.history("b")
