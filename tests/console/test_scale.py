"""With 100,000 elements, what is fetched and drawn is as small as with a few hundred."""

import pytest
from playwright.sync_api import expect

from tests.console import grid

MANY = """
INSERT INTO elements
SELECT copy.* FROM elements AS pattern, generate_series(1, 100000) AS n,
    jsonb_populate_record(pattern, jsonb_build_object(
        'name', 'node-' || lpad(n::text, 6, '0'),
        'site', 'Site-' || n % 2000,
        'status', CASE WHEN n % 100 = 0 THEN 'Banned' ELSE 'Active' END
    )) AS copy
WHERE pattern.name = 'ce01.yew.example';
ANALYZE elements
"""


@pytest.fixture(scope="module", autouse=True)
def _many(daemon):
    daemon.execute(MANY)


@pytest.mark.parametrize(
    ("address", "text"),
    [
        ("", "1,004 of 100,202 elements out of use"),
        ("elements", "50 of 100,202"),
        ("elements?search=DE-09999", "10 of 10"),
        ("elements?show=unusable&site=Site-100", "50 of 50"),
    ],
)
def test_views_stay_small(page, address, text):
    answers = []
    page.on("response", lambda answer: "/api/" in answer.url and answers.append(answer))
    page.goto(f"/#/{address}")
    expect(page.locator("main")).to_contain_text(text)
    assert page.locator("main *").count() < 2000
    assert max(int(answer.headers["content-length"]) for answer in answers) < 50_000


def test_search_finds_one_among_them(page):
    page.goto("/#/audit")
    page.get_by_role("button", name="Search").click()
    page.keyboard.type("077777")
    page.get_by_role("link", name="node-077777").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("node-077777")


def test_a_switch_with_a_thousand_neighbours_is_drawn_in_part(page, daemon):
    names = [f"disk-{number}" for number in range(1000)]
    storages = [grid.vertex(name, "storage") for name in names]
    cables = [grid.edge("sw-big", "connects", name) for name in names]
    daemon.send("graph-event", [grid.vertex("sw-big", "switch"), *storages, *cables])
    daemon.send("graph-event", grid.alarm("link down", "sw-big", "CRITICAL"))

    page.goto("/#/alarm?id=sw-big/link down")
    expect(page.locator(".heading")).to_contain_text("root cause of 1,000 other alarms")
    expect(page.locator(".card", has_text="ROOT CAUSE")).to_contain_text("more neighbours")
    assert page.locator(".card").count() < 30
