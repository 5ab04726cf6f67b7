"""Eight everyday tasks on a grid of real size, each by one command and in the browser."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from gridwarden.daemon.sandbox.daemon import PrivateDaemon, wait_until
from tests.console import big_grid
from tests.console.big_grid import BLOCKED, HEALTHY, ROUTERS, SITES, STORAGES, UNMOUNTED, lfn
from tests.console.conftest import run
from tests.console.grid import request
from tests.services.database import execute

CAUSES = {"no-good-replica": 300, "unavailable": 200, "not-registered": 100}
PHONE = {"width": 390, "height": 800}


@pytest.fixture(scope="module")
def daemon(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shift")
    run(execute(postgres(), f"CREATE DATABASE {folder.name}"))
    url = postgres(folder.name)
    with PrivateDaemon(folder, big_grid.settings(folder) | {"database": {"url": url}}) as daemon:
        daemon.execute = lambda statement: run(execute(url, statement))
        big_grid.fill(daemon)
        yield daemon


def command(daemon, *words):
    done = daemon.command(*words)
    assert done.returncode == 0, done.stderr
    return done.stdout


def count(daemon, **wanted):
    return len(daemon.items("requests/rows", limit=10_000, **wanted))


def panel(page, title):
    return page.locator(".panel", has=page.get_by_role("heading", name=title, exact=True))


def go_to(page, section):
    page.goto("/")
    page.get_by_role("navigation", name="Sections").get_by_role("link", name=section).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(section)


def search(page, text):
    page.goto("/#/audit")
    page.get_by_role("button", name="Search").click()
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text(text)


def confirm(page, verb, **fields):
    dialog = page.get_by_role("dialog")
    for label, value in (fields | {"Reason": "on shift"}).items():
        dialog.get_by_label(re.compile(f"^{label}")).fill(value)
    dialog.get_by_role("button", name=verb, exact=True).click()
    expect(dialog).to_have_count(0)


def test_the_state_of_the_grid_fits_one_screen(daemon):
    screen = command(daemon, "status")
    assert "2,300 open, 2,240 held, 60 failing, 600 failed" in screen
    assert "link down" in screen
    assert len(screen.splitlines()) <= 24


def test_which_errors_explain_tonights_failures(daemon, page):
    lines = command(daemon, "requests", "errors", "--since", "12h", "--status", "Failed")
    assert {row[2]: int(row[0]) for row in map(str.split, lines.splitlines()[1:])} == CAUSES
    worst_link = command(daemon, "requests", "errors", "--by", "link").splitlines()[1]
    assert worst_link.split()[2:] == [UNMOUNTED, "unavailable"]

    go_to(page, "Errors")
    causes = panel(page, "By cause").locator("td:first-child")
    expect(causes).to_have_text([*CAUSES, "local-file-missing"])
    expect(panel(page, "Over time")).to_contain_text("Failed 600")
    page.get_by_role("link", name="Requests", exact=True).last.click()
    expect(causes.first).to_have_text("local-file-missing")
    page.get_by_role("link", name="not-registered").click()
    expect(page.locator(".pager")).to_contain_text("50 of 100")


def test_retry_all_that_failed_at_a_storage(daemon, page):
    (daemon.folder / "se" / UNMOUNTED).mkdir()
    theirs = count(daemon, storage=UNMOUNTED, status="Failed", owner="mcprod")
    words = ("requests", "retry", "--storage", UNMOUNTED, "--status", "Failed", "--owner", "mcprod")
    unanswered = daemon.command(*words)
    assert (unanswered.returncode, f"Retry {theirs} requests?" in unanswered.stderr) == (1, True)
    assert command(daemon, *words, "--yes") == f"{theirs} matched, {theirs} retried\n"

    go_to(page, "Errors")
    panel(page, "By cause").get_by_role("row", name="unavailable").get_by_role("button").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"{200 - theirs} requests will be retried")
    confirm(page, "Retry")
    wait_until(lambda: count(daemon, storage=UNMOUNTED, status="Done") == 200)


def test_cancel_all_requests_of_an_owner(daemon, page):
    open_requests = {who: count(daemon, owner=who, finished=False) for who in big_grid.OWNERS}
    entries = len(daemon.items("audit"))
    told = command(daemon, "requests", "cancel", "--owner", "user017", "--reason", "left", "--yes")
    assert told.endswith(f" {open_requests['user017']} cancelled\n")

    go_to(page, "Requests")
    page.get_by_label("Owner").fill("user342")
    page.get_by_role("button", name="Cancel all").click()
    confirm(page, "Cancel")
    left = {who: count(daemon, owner=who, finished=False) for who in big_grid.OWNERS}
    assert left == open_requests | {"user017": 0, "user342": 0}
    assert len(daemon.items("audit")) == entries + 2


@pytest.mark.parametrize("order", [{}, {"filter": {}}, {"filter": {"onwer": "mcprod"}}])
def test_an_empty_or_unknown_filter_changes_nothing(daemon, order):
    assert daemon.request("POST", "/api/v1/requests/cancel", order).status == 422


def test_each_of_several_requests_is_tried_and_a_list_goes_beyond_a_page(daemon):
    first, second = (
        str(row["RequestID"]) for row in daemon.items("requests/rows", held=True, limit=2)
    )
    done = daemon.command("requests", "cancel", first, "1", second)
    assert (done.returncode, done.stdout.count("Canceled")) == (1, 2)
    assert "request 1 is Done already" in done.stderr
    assert len(command(daemon, "requests", "list", "--all").splitlines()) == 1 + 20_000


def test_ban_a_whole_site_for_two_days(daemon, page):
    by_command, by_click = SITES["CYFRONET-YEWBRIDGE"], SITES["CYFRONET-WILLOWBANK"]
    command(
        daemon, "elements", "set", by_command, "Banned", "--members", "--for", "2d", "--reason", "x"
    )

    search(page, by_click)
    page.get_by_role("button", name="Ban", exact=True).click()
    confirm(page, "Ban", For="2d")
    expect(panel(page, "Members").locator(".badge")).to_have_text(["Banned"] * 4)

    for site in (by_command, by_click):
        rows = daemon.items("elements", site=site)
        assert {row["status"] for row in rows} == {"Banned"}
        left = datetime.fromisoformat(rows[0]["tokenExpiration"]) - datetime.now(UTC)
        assert timedelta(hours=47) < left <= timedelta(days=2)


def test_the_availability_of_a_site_last_month(daemon, page):
    site, end = SITES["YEWBRIDGE"], datetime.now(UTC).date().replace(day=1)
    start = (end - timedelta(days=1)).replace(day=1)
    quarter = (end - start).days * 6
    daemon.execute(f"""
        UPDATE element_history SET name = 'forgotten' WHERE name = '{site}';
        INSERT INTO element_history
            (time, name, element, status_type, vo, status, reason, token_owner)
        SELECT timestamptz '{start}Z' + hours * interval '1h', '{site}', 'Site', 'all', 'all',
               status, reason, 'rs_svc'
        FROM (
            VALUES (-9, 'Active', ''), ({quarter}, 'Banned', '=power()'),
                   (2 * {quarter}, 'Active', '')
        ) AS changes (hours, status, reason)""")
    told = command(daemon, "availability", site, "--month", "last")
    assert ("75.00%" in told, "=power()" in told) == (True, True)

    search(page, site)
    page.get_by_role("link", name="Last month").click()
    expect(page.locator(".timeline")).to_contain_text("75% available")
    band, ban = (page.locator(each).bounding_box() for each in (".band", ".band > .bad"))
    assert ban["width"] / band["width"] == pytest.approx(0.25, abs=0.002)

    go_to(page, "Availability")
    page.get_by_role("link", name="Last month").click()
    expect(page.locator("tbody tr").first).to_contain_text(f"{site}75%")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    worst, *others = csv.DictReader(download.value.path().read_text().splitlines())
    assert (worst["name"], worst["availability"], len(others)) == (site, "0.75", 149)


def test_where_are_this_files_replicas(daemon, page):
    found = json.loads(command(daemon, "replicas", lfn(7), "--json"))
    places = [replica["SE"] for replica in found["Replicas"]]
    assert set(places) - {UNMOUNTED} == {HEALTHY[0], HEALTHY[2]}

    search(page, lfn(7))
    expect(panel(page, "Replicas").locator("td:first-child")).to_have_text(places)
    search(page, lfn(8).rpartition("/")[2])


def test_drain_a_storage(daemon, page):
    first, second, third = STORAGES[204:207]
    copies = request("fill", first) | {
        "Operations": [
            {
                "Type": "MoveReplica",
                "SourceSE": HEALTHY[0],
                "TargetSE": first,
                "Files": [{"LFN": lfn(n)} for n in range(240, 300)],
            }
        ]
    }
    daemon.send("request-submitted", copies)
    wait_until(lambda: daemon.items("requests/rows", name="fill", status="Done"))

    def files_on(storage):
        return len(list((daemon.folder / "se" / storage).rglob("*.dst")))

    assert "60 files (600 B), 60 of them with no other copy" in command(
        daemon, "storage", "impact", first
    )
    words = ("storage", "drain", first, "--to", second, third, "--reason", "old")
    assert "dry run" in command(daemon, *words, "--dry-run")
    assert daemon.items("evacuations") == []
    assert "is done: 60 of 60 files" in command(daemon, *words, "--yes", "--wait")
    assert list(map(files_on, (first, second, third))) == [0, 30, 30]
    assert [row["statusType"] for row in daemon.items("elements", name=first, status="Banned")] == [
        "WriteAccess"
    ]

    search(page, second)
    page.get_by_role("link", name="Impact and drain").click()
    page.get_by_role("button", name="Drain").click()
    confirm(page, "Drain", To=third)
    expect(panel(page, "Drain").locator(".badge")).to_have_text("done")
    assert list(map(files_on, (second, third))) == [0, 60]

    assert "is done: 60 of 60 files" in command(daemon, "storage", "write-off", third, "--yes")
    page.goto(f"/#/storage?name={third}&files=lost")
    expect(panel(page, "Files")).to_contain_text("15 of 60")


def test_which_downtimes_are_coming(daemon, page):
    assert len(command(daemon, "downtimes", "list", "--within", "1d").splitlines()) == 1 + 3

    site = SITES["WILLOWBANK"]
    go_to(page, "Downtimes")
    expect(page.locator("tbody tr")).to_have_count(25)
    page.get_by_role("button", name="Add downtime").click()
    start = f"{datetime.now(UTC) + timedelta(days=3):%Y-%m-%d}T20:00"
    confirm(page, "Add", Element=site, Start=start, For="36h")
    expect(page.locator(".calendar").get_by_role("link", name=site)).to_have_count(3)
    assert start.replace("T", " ") in command(daemon, "downtimes", "list", "--site", site)


def test_a_mistyped_value_does_not_pass_for_an_empty_list(daemon):
    done = daemon.command("elements", "list", "--status-type", "write")
    assert (done.returncode, "did you mean 'WriteAccess'" in done.stderr) == (1, True)


def test_the_tiles_count_what_their_lists_show(page):
    page.goto("/")
    tile = page.get_by_role("link", name="Out of use").first
    number = tile.locator("strong").inner_text()
    tile.click()
    expect(page.locator(".pager")).to_contain_text(f"of {number}")


@pytest.mark.parametrize("centre", ["alarm?id=zabbix-0", f"resource?id={ROUTERS[2]}"])
def test_the_topology_opens_on_its_subject_and_fits_and_zooms(page, centre):
    def is_in_frame(card):
        frame, box = page.locator(".topology").bounding_box(), card.bounding_box()
        return all(
            frame[start] <= box[start] and box[start] + box[size] <= frame[start] + frame[size]
            for start, size in (("x", "width"), ("y", "height"))
        )

    page.set_viewport_size(PHONE)
    page.goto(f"/#/{centre}")
    subject = page.locator(".card", has_text=re.compile("link down|BGP")).locator("rect")
    assert is_in_frame(subject)
    labels = page.locator(".card .name").evaluate_all("all => all.map(e => e.lastChild.data)")
    assert len(set(labels)) == len(labels)

    page.get_by_role("button", name="Fit").click()
    assert all(map(is_in_frame, page.locator(".card rect").all()))
    small = subject.bounding_box()["width"]
    page.get_by_role("button", name="Zoom in").click()
    with page.expect_response("**/pause"):  # A refresh must keep the view.
        pass
    assert subject.bounding_box()["width"] > 1.2 * small


def test_a_phone_tells_what_is_broken_and_why(page):
    page.set_viewport_size(PHONE)
    page.goto("/")
    expect(page.locator(".heading")).to_contain_text("is the root cause")
    page.goto(f"/#/elements?search={BLOCKED[0]}")
    expect(page.locator(".list .badge")).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name=BLOCKED[0]).click()
    expect(page.locator("main > .notice").first).to_be_in_viewport()
    expect(panel(page, "Held requests").locator("tbody tr")).to_have_count(5)
    page.get_by_role("link", name="Why?").click()
    expect(page.locator(".summary", has_text="link down").first).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
