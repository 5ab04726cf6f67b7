"""ResourceStatus, beyond the calls that `tests/dirac` makes with the real clients."""

import errno
from datetime import timedelta

from tests.dirac_server.served import time

READ = {"Name": "DISK", "StatusType": "ReadAccess"}
NEVER = time("9999-12-31 23:59:59")
HELD = {"Status": "Banned", "Reason": "fire", "TokenOwner": "prod"}


async def write(served, row, method="addOrModify", table="ResourceStatus"):
    return await served.value(method, table, row, user="prod")


async def columns(served, *names, table="ResourceStatus", meta=None, **filters):
    return await served.value(
        "select", table, filters | {"Meta": {"columns": names, **(meta or {})}}
    )


async def test_unknown_is_active_while_requests_may_use_it(serve):
    served = await serve()
    assert await columns(served, "Status", Status="Active") == [["Active"]] * 4
    assert await columns(served, "Status", Status="Unknown") == []
    strict = await serve({"requests": {"usable": ["Active"]}})
    assert await columns(strict, "Status") == [["Unknown"]] * 4


async def test_the_table_that_jobs_ask_for_follows_each_change_at_once(serve):
    served = await serve()

    async def table():
        return sorted(await columns(served, "Name", "Status", VO="all"))

    assert await table() == await table() == [["DISK", "Active"]] * 4
    await write(served, READ | HELD)
    assert await table() == [["DISK", "Active"]] * 3 + [["DISK", "Banned"]]
    await write(served, {"Name": "CE", "ElementType": "ComputingElement"}, "insert")
    assert await write(served, {"Name": "DISK", "Status": "Active"}, "delete") == 3
    assert await table() == [["CE", "Active"], ["DISK", "Banned"]]


async def test_a_token_is_taken_extended_and_given_back_to_the_policies(serve):
    served = await serve()

    async def row():
        [found] = await columns(served, "Status", "TokenOwner", "TokenExpiration", **READ)
        return found

    await write(served, READ | HELD | {"TokenExpiration": time("2026-01-07 00:00:00")})
    assert await row() == ["Banned", "prod", time("2026-01-07 00:00:00")]
    await write(served, READ | {"TokenOwner": "prod", "TokenExpiration": NEVER})
    await served.simulator.wait(timedelta(days=3))
    assert await row() == ["Banned", "prod", NEVER]
    await write(served, READ | {"TokenOwner": "rs_svc", "TokenExpiration": NEVER})
    assert await row() == ["Probing", "rs_svc", NEVER]


async def test_adding_leaves_an_existing_row_alone(serve):
    served = await serve()
    await write(served, READ | HELD, "addIfNotThere")
    refusal = await served.ask("insert", "ResourceStatus", READ | HELD, user="prod")
    assert refusal["Errno"] == errno.EBUSY
    await write(served, READ | HELD | {"VO": "lab"}, "addIfNotThere")
    rows = await columns(served, "VO", "Status", meta={"order": "VO"}, **READ)
    assert rows == [["all", "Active"], ["lab", "Banned"]]


async def test_a_site_keeps_its_type_whatever_a_tool_calls_it(serve):
    served, site = await serve(), {"Name": "LCG.One.org", "StatusType": "all"}
    await write(served, site | {"ElementType": "Site"}, table="SiteStatus")
    await write(served, site | HELD | {"ElementType": "LCG"}, table="SiteStatus")
    assert await columns(served, "ElementType", "Status", table="SiteStatus") == [
        ["Site", "Banned"]
    ]


async def test_the_history_is_read_as_dirac_has_it_and_is_never_written(serve):
    served = await serve()
    await served.simulator.wait(timedelta(minutes=1))
    await write(served, READ | HELD)
    recent = {"Meta": {"newer": ["DateEffective", time("2026-01-05 00:00:30")]}}
    for table in ("ResourceHistory", "ResourceLog"):
        assert await write(served, READ, "delete", table) == 0
        assert not (await served.ask("insert", table, READ | HELD, user="prod"))["OK"]
        answer = await served.ask("select", table, recent)
        [row] = (dict(zip(answer["Columns"], row, strict=True)) for row in answer["Value"])
        assert row.items() >= (READ | HELD | {"ElementType": "StorageElement"}).items()
        assert answer["Columns"][0] == "ID"
