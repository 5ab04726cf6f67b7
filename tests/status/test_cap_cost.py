"""What a cap costs, counted in calls instead of seconds."""

from gridwarden.handlers.status.core.index import Index
from gridwarden.handlers.status.core.matching import Conditions
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from tests.status.site import SPACE, node, space


def count_calls(monkeypatch, calls, owner, name):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or original(*a, **k))


async def test_registering_under_a_cap_looks_at_each_row_a_few_times(start, monkeypatch):
    site = await start({"policies": SPACE, "caps": {"Half": {"max_share": 0.5}}})
    looks = []
    count_calls(monkeypatch, looks, Index, "matching")
    count_calls(monkeypatch, looks, Conditions, "hold_for")
    await site.send(*(node(f"n{n}", **space(50 if n % 5 != 4 else 0)) for n in range(500)))
    assert len(await site.names(status="Banned")) == 100
    assert len(looks) < 10 * 500


async def test_a_freed_place_wakes_only_a_few_withheld_bans(start, monkeypatch):
    site = await start({"policies": SPACE, "caps": {"Two": {"max_banned": 2}}})
    await site.send(*(node(f"n{n:03}", **space(0)) for n in range(200)))
    decisions = []
    count_calls(monkeypatch, decisions, Enforcer, "decide")
    await site.send(node("n000", deleted=True))
    assert await site.names(status="Banned") == ["n001", "n002"]
    assert len(decisions) < 20


async def test_a_freed_place_goes_past_the_rows_that_another_cap_stops(start):
    caps = {"All": {"max_banned": 1}, "None": {"match": {"name": "b*"}, "max_banned": 0}}
    site = await start({"policies": SPACE, "caps": caps})
    await site.send(*(node(name, **space(0)) for name in ["a", *(f"b{n}" for n in range(30)), "c"]))
    await site.send(node("a", deleted=True))
    assert await site.names(status="Banned") == ["c"]


async def test_a_share_counts_the_new_elements_of_each_site_that_are_still_there(start):
    site = await start({"policies": SPACE, "caps": {"Half": {"per": "site", "max_share": 0.5}}})
    await site.send(*(node(f"{s}{n}", site=s, **space(50)) for s in "ab" for n in range(2)))
    await site.send(
        *(node(f"{s}{n}", site=s, **space(50)) for s in "ab" for n in (2, 3)),
        node("b3", deleted=True),
        *(node(f"{s}{n}", **space(0)) for s in "ab" for n in range(3)),
    )
    assert await site.names(status="Banned") == ["a0", "a1", "b0"]
