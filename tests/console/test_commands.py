import re
import signal

from playwright.sync_api import expect

from gridwarden.daemon.sandbox.daemon import wait_until
from tests.console import grid


def command(page, verb, reason, within=None):
    (within or page).get_by_role("button", name=verb, exact=True).click()
    page.get_by_role("dialog").get_by_label("Reason").fill(reason)
    page.keyboard.press("Enter")


def succeed(page, daemon, verb, within=None):
    reason = f"{verb} in a test"
    command(page, verb, reason, within)
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert daemon.items("audit")[0]["reason"] == reason


def statuses(daemon, name):
    return {row["statusType"]: row["status"] for row in daemon.items("elements", name=name)}


def test_nothing_happens_without_a_reason(page, daemon):
    page.goto("/#/element?name=YEW-DISK")
    command(page, "Ban", "  ")
    expect(page.locator("dialog input:invalid")).to_have_count(1)
    assert set(statuses(daemon, "YEW-DISK").values()) == {"Active"}


def test_ban_one_status_type_and_release_it(page, daemon):
    page.goto("/#/element?name=BIRCH-DISK")
    page.get_by_role("button", name="Ban").click()
    page.get_by_label("Status type").select_option("WriteAccess")
    page.get_by_label("Reason").fill("draining")
    page.keyboard.press("Enter")
    expect(page.locator(".cards header", has_text="WriteAccess")).to_contain_text("Banned")
    assert statuses(daemon, "BIRCH-DISK")["ReadAccess"] == "Active"

    succeed(page, daemon, "Release")
    assert daemon.items("elements", name="BIRCH-DISK", held="true") == []


def test_set_active_overrides_the_policies(page, daemon):
    page.goto("/#/element?name=ce02.maple.example")
    succeed(page, daemon, "Set Active")
    assert statuses(daemon, "ce02.maple.example") == {"all": "Active"}


def test_approve_a_withheld_ban(page, daemon):
    page.goto("/")
    succeed(page, daemon, "Approve")
    assert statuses(daemon, "HAZEL-DISK")["WriteAccess"] == "Banned"


def test_silence_a_name_that_looks_like_a_pattern_and_end_it(page, daemon):
    daemon.send("element-changed", grid.element("ce*", "ComputingElement", "LCG.Yew.pt"))
    page.goto("/#/element?name=ce*")
    succeed(page, daemon, "Silence")
    assert [silence["match"] for silence in daemon.items("silences")] == [{"name": ["ce[*]"]}]

    page.goto("/#/silences")
    succeed(page, daemon, "End")
    assert daemon.items("silences") == []


def test_retry_and_cancel_a_request(page, daemon):
    [held] = daemon.items("requests", name="reprocessing")
    page.goto(f"/#/request?id={held['RequestID']}")
    succeed(page, daemon, "Retry")
    succeed(page, daemon, "Cancel request")
    expect(page.locator(".facts").first).to_contain_text("Canceled")


def test_an_alarm_on_no_vertex_is_shown_and_can_be_cleared(page, daemon):
    daemon.send("graph-event", grid.alarm("disk hot", "no-such-host", "WARNING"))
    page.goto("/")
    page.get_by_role("link", name="1 alarm", exact=True).click()
    page.get_by_role("link", name="disk hot").click()
    succeed(page, daemon, "Clear")
    assert daemon.items("alarms", name="disk hot") == []


def test_a_source_that_fails_is_shown(page, daemon):
    usual = daemon.settings
    source = {"type": "GOCDB", "args": {"url": f"{daemon.url}/not-gocdb"}}
    daemon.configure(usual | {"status": usual["status"] | {"sources": {"Calendar": source}}})
    try:
        daemon.request("POST", "/api/v1/reload", {}).value()
        page.goto("/")
        page.get_by_role("link", name="1 source").click()
        expect(page.get_by_role("row", name="Calendar")).to_contain_text(re.compile("Failing.*404"))
    finally:
        daemon.configure(usual)
        daemon.request("POST", "/api/v1/reload", {}).value()


def test_a_long_ban_is_shown_as_overdue(page, daemon):
    daemon.execute("UPDATE elements SET date_effective = '2020-01-01' WHERE name = 'CEDAR-DISK'")
    page.goto("/")
    page.get_by_role("link", name="overdue").click()
    expect(page.get_by_role("row", name="CEDAR-DISK").first).to_contain_text("TB free")


def test_a_replay_that_fails_again_says_so_and_can_be_discarded(page, daemon):
    page.goto("/#/rejected")
    command(page, "Replay", "perhaps now")
    expect(page.get_by_role("dialog")).to_contain_text("did you mean 'name'?")
    page.keyboard.press("Escape")
    [again] = daemon.items("rejected")
    expect(page.locator("tbody td").first).to_have_text(str(again["id"]))
    succeed(page, daemon, "Discard")
    expect(page.locator("main")).to_contain_text("Nothing has been rejected")


def test_a_pause_shows_on_every_page(page, daemon):
    page.goto("/")
    succeed(page, daemon, "Pause effects")
    page.get_by_role("link", name="Audit").click()
    expect(page.locator("#notices")).to_contain_text("local paused all outside effects")
    succeed(page, daemon, "Resume")
    expect(page.locator("#notices")).to_be_empty()


def test_it_updates_live_and_keeps_the_focus(page, daemon):
    page.goto("/#/elements?search=yew-tape")
    link = page.get_by_role("row", name="YEW-TAPE").get_by_role("link").first
    link.focus()
    daemon.send("element-changed", grid.free_space("YEW-TAPE", 3))
    expect(page.get_by_role("row", name="YEW-TAPE")).to_contain_text("Degraded Write")
    expect(link).to_be_focused()


def test_another_sites_page_cannot_drive_the_daemon(browser, daemon):
    with browser.new_context() as visitor:
        page, commands = visitor.new_page(), len(daemon.items("audit"))
        rebound = f"http://other.example:{daemon.port}"
        assert page.goto(f"{rebound}/api/v1/elements").status == 403

        form = f'<form method="post" action="{daemon.url}/api/v1/pause"><button>Go</button></form>'
        page.route(f"{rebound}/bait", lambda r: r.fulfill(body=form, content_type="text/html"))
        page.goto(f"{rebound}/bait")
        with page.expect_response("**/pause") as answer:
            page.get_by_role("button").click()
        assert answer.value.status == 403
        assert len(daemon.items("audit")) == commands


def test_an_outage_is_shown_and_the_last_state_stays(page, daemon):
    page.goto("/")
    expect(page.locator("#pulse")).to_have_text("Live")
    daemon.stop()
    expect(page.locator("#notices")).to_contain_text("Out of date")
    expect(page.get_by_role("heading", level=1)).to_contain_text("out of use")
    daemon.start()
    expect(page.locator("#pulse")).to_have_text("Live")


def test_with_tokens_it_asks_for_one_and_follows_its_role(page, daemon):
    def use(settings):
        daemon.configure(settings)
        daemon.process.send_signal(signal.SIGHUP)
        wanted = 401 if "tokens" in settings["http"] else 200
        wait_until(lambda: daemon.request("GET", "/api/v1/whoami").status == wanted)

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    usual = daemon.settings
    tokens = {"wall": {"token": "for-thé-wall"}, "anna": {"token": "hers", "role": "operate"}}
    use(usual | {"http": {"tokens": tokens}})
    try:
        page.goto("/#/element?name=YEW-DISK")
        sign_in("a guess")
        expect(page.locator("main")).to_contain_text("does not know that token")
        sign_in("for-thé-wall")
        expect(page.get_by_role("button", name="Ban")).to_be_disabled()

        page.get_by_role("button", name="Sign out wall").click()
        sign_in("hers")
        command(page, "Ban", "by Anna")
        expect(page.locator(".cards")).to_contain_text("anna, ends in")
    finally:
        use(usual)


def test_a_pause_without_a_reason_is_a_whole_sentence(page, daemon):
    daemon.request("POST", "/api/v1/pause", {})
    page.goto("/#/audit")
    expect(page.locator("#notices span")).to_have_text(re.compile(r"^local paused all .*\w\.$"))
    succeed(page, daemon, "Resume")
