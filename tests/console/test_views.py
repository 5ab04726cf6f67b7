import os
import re
from itertools import product

import pytest
from playwright.sync_api import expect

from tests.console import grid

MARKUP = '<img src=x onerror="document.title=1"> & "#?%/[*]'


def panel(page, title):
    return page.locator(".panel", has=page.get_by_role("heading", name=title, exact=True))


def title(page):
    return page.get_by_role("heading", level=1)


def test_the_overview_tells_the_state_of_the_grid(page):
    page.goto("/")
    expect(title(page)).to_have_text("4 of 202 elements out of use")
    expect(page.locator(".heading")).to_contain_text(
        "link down on sw-alder-1 is the root cause of 2 other alarms"
    )
    expect(page.locator(".tile strong")).to_have_text(["4", "4", "1", "185", "3", "78%"])
    expect(panel(page, "Held requests")).to_contain_text("waiting for ALDER-TAPE37")
    worst = panel(page, "Sites").locator("tbody tr").first
    expect(worst.locator("th, td")).to_have_text(["LCG.Alder.uk", "·", "2", "·", "·", "6", "·"])
    if path := os.environ.get("GRIDWARDEN_TEST_SCREENSHOT"):
        page.screenshot(path=path)

    worst.get_by_role("link", name="2", exact=True).click()
    expect(page.locator("tbody td:first-child")).to_have_text(["ALDER-DISK", "ALDER-TAPE"])


def test_an_element_shows_its_history_and_what_each_policy_says(page):
    page.goto("/#/element?name=ALDER-DISK")
    writing = page.locator(".band").last.get_by_role("link")
    expect(writing).to_contain_text(["Active", "Degraded", "Active", "Banned"])
    space = panel(page, "WriteAccess").get_by_role("row", name="Space").first.get_by_role("cell")
    expect(space).to_have_text(["Space", "Active", "120 TB of 900 TB free"])

    writing.filter(has_text="Degraded").click()
    expect(page.locator("main")).to_contain_text("policy Space says Degraded")
    expect(page.locator("main")).not_to_contain_text("Banned")


def test_a_request_shows_its_operations_and_pages_its_files(page):
    page.goto("/#/requests?show=held")
    page.get_by_label("Filter by name").fill("REPROC")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="reprocessing").click()
    copying = panel(page, "1. ReplicateAndRegister")
    expect(copying.locator("tbody tr")).to_have_count(15)
    copying.get_by_role("link", name="Next files").click()
    expect(copying.locator("tbody tr").first).to_contain_text("/vo/reprocessing/0015.root")
    expect(panel(page, "2. RemoveReplica").locator("header")).to_contain_text("Queued")


def test_the_topology_marks_the_root_cause_of_an_alarm(page):
    page.goto("/#/alarms?deduced=true")
    page.get_by_role("row", name="ALDER-TAPE").get_by_role("link").first.click()
    expect(page.locator(".card", has_text="ROOT CAUSE")).to_contain_text("sw-alder-1")
    expect(page.locator("path.causes")).to_have_count(1)
    boxes = [card.bounding_box() for card in page.locator(".card rect").all()]
    assert len(boxes) == 6
    for a in boxes:
        below = (b for b in boxes if b is not a and abs(b["x"] - a["x"]) < 9 and b["y"] >= a["y"])
        assert all(b["y"] > a["y"] + a["height"] for b in below)

    page.locator(".card a", has_text="core-router").click()
    expect(panel(page, "Open alarms")).to_contain_text("fan failure")


def test_long_names_are_shortened_and_stay_distinct(page):
    stem = "/MinBias_TuneCP5_13p6TeV-pythia8/Run3Summer{}GS-{}X_mcRun3_realistic_v{}/GEN-SIM-RECO"
    names = [stem.format(*parts) for parts in product((22, 23), (124, 130), (1, 2))] + ["short"]
    page.goto("/#/audit")
    labels = page.evaluate(
        "async (names) => names.map((await import('./console/names.js')).shortener(names, 36))",
        names,
    )
    assert len(set(labels)) == len(names)
    assert max(map(len, labels)) <= 36


def test_why_leads_from_a_request_to_the_switch(page):
    page.goto("/#/why")
    page.get_by_label("Name").fill("reprocessing")
    page.get_by_label("Time, in UTC").focus()
    with page.expect_response("**/pause"):  # A refresh must not wipe what has been typed.
        pass
    page.get_by_role("button", name="Explain").click()
    steps = ["held by ALDER-DISK", "Banned", "FromGraph", "switch-down", "link down"]
    expect(page.locator(".summary")).to_contain_text(steps)

    page.get_by_role("link", name="ALDER-DISK WriteAccess").click()
    expect(title(page)).to_have_text("Why ALDER-DISK")
    page.locator(".step", has_text="link down").get_by_role("link", name="topology").first.click()
    expect(title(page)).to_have_text("link down")


def test_placement_shows_each_sites_progress(page):
    page.goto("/#/placement")
    row = panel(page, "/MinBias/Winter26/GEN-SIM").get_by_role("row", name="PINE-DISK")
    expect(row).to_contain_text("Replicating24%")


def test_it_can_be_used_by_keyboard_alone(page):
    page.goto("/")
    expect(title(page)).to_be_visible()
    page.keyboard.type("/cedar-t")
    page.keyboard.press("Enter")
    expect(title(page)).to_have_text("CEDAR-TAPE")

    page.keyboard.press("2")
    expect(title(page)).to_have_text("Elements")
    page.keyboard.type("fmaple.ex")
    expect(page.locator("tbody tr").first).to_contain_text("ce01.maple.example")
    for key in ("Escape", "j", "j", "j", "k", "Enter"):
        page.keyboard.press(key)
    expect(title(page)).to_have_text("ce02.maple.example")


def test_a_link_brings_back_the_same_page_of_the_same_filter(page):
    page.goto("/#/elements?search=ce0")
    first = page.locator("tbody td").first
    expect(first).to_have_text("ce01.alder.example")
    page.get_by_role("link", name="Next page").click()
    expect(first).to_contain_text("ce04.")
    page.reload()
    expect(first).to_contain_text("ce04.")
    expect(page.get_by_label("Filter by name")).to_have_value("ce0")


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("constructor", "no such page"),
        ("element?name=absent", "absent"),
        ("element", "name"),
        ("request?id=999999", "999999"),
        ("alarm?id=absent", "no alarm"),
        ("why?name=absent", "Nothing is recorded"),
    ],
)
def test_a_dead_link_says_what_is_missing(page, address, cause):
    page.goto(f"/#/{address}")
    expect(page.locator(".empty")).to_contain_text(cause)


def test_dark_follows_the_system_until_the_visitor_chooses(page):
    def brightness():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    page.emulate_media(color_scheme="dark")
    page.goto("/")
    assert brightness() < 50
    page.get_by_role("button", name="Theme").click()
    page.reload()
    assert brightness() > 200


@pytest.mark.parametrize("address", ["", "elements", "element?name=ALDER-DISK", "rejected"])
def test_a_phone_does_not_scroll_sideways(page, address):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"/#/{address}")
    expect(title(page)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_markup_in_names_and_reasons_stays_text(page, daemon):
    row = grid.element(MARKUP, MARKUP, MARKUP, status="Banned", reason=MARKUP, tokenOwner=MARKUP)
    daemon.send("element-changed", [row, {"name": MARKUP}])
    daemon.send("graph-event", [grid.vertex(MARKUP, MARKUP), *grid.alarm(MARKUP, MARKUP, MARKUP)])
    daemon.send("request-submitted", grid.request("x", "ALDER-DISK") | {"RequestName": MARKUP})

    def shows_it_as_text():
        expect(page.locator("main")).to_contain_text(MARKUP[:14])
        expect(page.locator("main img")).to_have_count(0)

    for view in ("", "elements", "alarms", "requests"):
        page.goto(f"/#/{view}")
        page.reload()
        shows_it_as_text()
        if view:
            page.get_by_role("link", name=MARKUP).first.click()
            expect(title(page)).to_have_text(MARKUP)
            shows_it_as_text()
    page.get_by_role("link", name="Why?").click()
    expect(title(page)).to_have_text(f"Why {MARKUP}")
    page.goto("/#/rejected")
    expect(page.locator("pre").last).to_contain_text(MARKUP[:14])
