"""Two transactions that overlap, as those of two daemons do."""

import asyncio
from types import SimpleNamespace

from gridwarden.handlers.spine.inbox import Item
from tests.services.database import WAITING_FOR_A_LOCK
from tests.services.waiting import eventually
from tests.status.site import SPACE, node, space


async def overlap(site, message, rival):
    """Start `rival` after the message has been applied, and before it is committed."""

    async def is_done_or_waiting():
        return task.done() or await site.fetch(WAITING_FOR_A_LOCK)

    inbox = site.job.inbox
    async with site.simulator.spine.transaction() as transaction:
        await inbox.apply(transaction, [Item(inbox.parse(message), SimpleNamespace(cause=None))])
        task = asyncio.create_task(rival)
        await eventually(is_done_or_waiting)
    await task
    await site.simulator.settle()


async def test_a_site_that_is_registered_while_a_member_changes_follows_it(start):
    policies = {
        "FreeDiskSpace": {"match": {"element": "Resource"}},
        "Propagation": {"match": {"element": "Site"}},
    }
    site = await start({"policies": policies})
    for name in "AB":
        member = {"element": "Resource", "elementType": "CE", "name": f"ce{name}", "site": name}
        await site.send(member | space(50))
        both = [{"element": "Site", "name": name}, member | space(0)]
        first, second = both if name == "A" else reversed(both)
        await overlap(site, first, site.send(second))
    assert await site.names(element="Site", status="Banned") == ["A", "B"]


async def test_an_operators_ban_covers_a_vo_row_that_is_being_added(start):
    site = await start({"policies": SPACE})
    await site.send(node(**space(50)))
    ban = site.do("set-status", name="n", status="Banned", reason="flood")
    await overlap(site, node(vO="cms"), ban)
    assert await site.status(vO="cms") == "Banned"


async def test_a_ban_that_is_being_withheld_takes_a_place_that_is_being_freed(start):
    site = await start({"policies": SPACE, "caps": {"One": {"max_banned": 1}}})
    await site.send(node("a", **space(0)), node("b", **space(50)))
    await overlap(site, node("b", **space(0)), site.send(node("a", deleted=True)))
    assert await site.status("b") == "Banned"


async def test_an_answer_of_ones_own_policy_does_not_deadlock_with_a_message(start, tmp_path):
    (tmp_path / "mine.py").write_text("def judge(*_): return 'Active'")
    site = await start({"python_path": ["."], "policies": {"Mine": {"type": "mine:judge"}}})
    inbox = site.job.inbox
    async with site.simulator.spine.transaction() as transaction:
        await inbox.apply(transaction, [Item(inbox.parse(node()), SimpleNamespace(cause=None))])
    async with site.simulator.spine.transaction() as transaction:
        await transaction.connection.execute("SELECT FROM elements FOR UPDATE")
        answer = asyncio.create_task(site.simulator.settle())
        await eventually(lambda: site.fetch(WAITING_FOR_A_LOCK))
        # The holder of a row asks the policy again, which writes to the running task.
        await transaction.connection.execute("SELECT FROM tasks FOR UPDATE NOWAIT")
    await answer
    assert await site.status() == "Active"
