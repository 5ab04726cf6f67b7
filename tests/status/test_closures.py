"""Closing a whole site, and what caps leave to operators."""

import pytest

from tests.status.site import SPACE, node, space

pytestmark = pytest.mark.slow

RULES = {
    "policies": SPACE
    | {
        "Downtime": {},
        "AlwaysActive": {},
        "Probe": {},
        "Propagation": {"match": {"element": "Site"}},
    },
    "caps": {"Half": {"max_banned": 1}},
}
STORAGE = {name: {"url": name, "site": site} for name, site in ("aS", "bS", "cT")}
TWO_DAYS = {"name": "S", "reason": "incident", "for": "2d", "members": True}
CLOSURES = [
    ("set-status", {"status": "Banned"}, "release-token", {"name": "S"}),
    ("add-downtime", {"id": "d"}, "remove-downtime", {"id": "d"}),
]


@pytest.fixture
async def site(start):
    return await start(RULES, storage=STORAGE)


@pytest.mark.parametrize("by_hand", [True, False])
@pytest.mark.parametrize(("close", "how", "reopen", "what"), CLOSURES)
async def test_a_site_closes_and_reopens_with_all_members(site, close, how, reopen, what, by_hand):
    await site.do(close, **TWO_DAYS, **how)
    await site.send(node("later", site="S"), node("full", **space(0)))
    await site.wait("1d")
    assert await site.names(status="Banned") == ["S", "a", "b", "full", "later"]
    assert "with all members" in " ".join(await site.story("a", "ReadAccess"))

    await (site.do(reopen, **what) if by_hand else site.wait("1d"))
    assert await site.names(status="Banned") == ["full"]
    await site.wait("20m")
    assert await site.names(status="Active", tokenOwner="rs_svc") == ["S", "a", "b", "c", "later"]


async def test_the_members_own_tokens_outlast_the_closure(site):
    for name, status in (("a", "Banned"), ("b", "Degraded")):
        await site.do("set-status", name=name, status=status, reason="own", forever=True)
    await site.do("set-status", **TWO_DAYS, status="Banned", operator="bob")
    assert await site.names(status="Banned", tokenOwner="bob") == ["S", "b"]
    await site.do("release-token", name="S")
    assert await site.names(status="Banned", reason="own", tokenOwner="alice") == ["a"]
    assert await site.names(status="Degraded", reason="own", tokenOwner="alice") == ["b"]


async def test_one_member_can_be_opened_and_closed_again(site):
    await site.do("set-status", **TWO_DAYS, status="Banned")
    with pytest.raises(ValueError, match="held with its site"):
        await site.do("release-token", name="a")
    await site.do("set-status", name="a", status="Active", reason="rescue", **{"for": "1h"})
    await site.wait("59m")
    assert await site.names(status="Banned") == ["S", "b"]
    await site.wait("1m")
    assert await site.names(status="Banned") == ["S", "a", "b"]


async def test_members_follow_a_longer_token_and_a_move_to_another_site(site):
    await site.send(node(site="S"))
    await site.do("set-status", **TWO_DAYS, status="Banned", statusType=["WriteAccess", "all"])
    await site.do("take-token", name="S", forever=True)
    await site.send(node(site="T"))
    await site.wait("3d")
    assert await site.names(status="Banned") == ["S", "a", "b"]


async def test_a_closure_may_cover_one_status_type(site):
    await site.do("add-downtime", **TWO_DAYS, statusType="writeaccess")
    banned = await site.rows(status="Banned", element="Resource")
    assert [row["statusType"] for row in banned] == ["WriteAccess"] * 2


async def test_a_cap_neither_withholds_nor_counts_an_operators_downtime(site):
    await site.send(node("full", **space(0)))
    await site.do("add-downtime", name=["a", "b", "full"], reason="power", **{"for": "2d"})
    await site.send(node("other", **space(0)))
    assert await site.names(status="Banned") == ["a", "b", "full", "other"]
