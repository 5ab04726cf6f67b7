"""`publish`, `spool` and `events`, as a person would run them."""

import asyncio
import json
import sys
from pathlib import Path
from subprocess import PIPE

from tests.client import scenes


async def start(*arguments):
    command = (sys.executable, "-m", "gridwarden.daemon", *arguments)
    return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=PIPE)


async def run(*arguments, given=b""):
    process = await start(*arguments)
    output, errors = await process.communicate(given)
    return process.returncode, output.decode(), errors.decode()


async def test_publish_over_http_names_the_line_of_a_rejected_item(start_daemon, nobody):
    daemon = await start_daemon()
    lines = [json.dumps(scenes.space("A", 9)), '{"element": "Site"}']
    Path("items.jsonl").write_bytes("\r\n".join(lines).encode("utf-16"))
    command = ("publish", "element-changed", "items.jsonl", "-", "--id", "run-1", "--url")
    more = json.dumps([scenes.space("B", 9)]).encode()

    code, _, errors = await run(*command, daemon.url, given=b"{")
    assert (code, daemon.items("elements")) == (1, [])
    assert errors.startswith("gridwarden: standard input:1: not JSON")
    code, output, errors = await run(*command, daemon.url, given=more)
    assert (code, output) == (1, "run-1: 2 of 3 items accepted\n")
    assert errors == "items.jsonl:2: rejected: name: Field required\n"
    _, output, _ = await run(*command, daemon.url, "--json", given=more)
    assert json.loads(output)["messages"][0]["duplicate"]
    assert {row["name"] for row in daemon.items("elements")} == {"A", "B"}

    Path("config.toml").write_text(f'http.listen = "{nobody()}"')
    code, _, errors = await run("publish", "element-changed", "items.jsonl")
    assert code == 3 and "connection refused" in errors


async def test_what_was_spooled_is_listed_forwarded_and_heard_of(
    start_daemon, broker, gate_to, tmp_path
):
    await start_daemon(scenes.settings(tmp_path), broker=broker)
    gate = await gate_to(broker.url, "shut")
    Path("config.toml").write_text(f'broker.url = "{gate.url}"')

    outage = json.dumps(scenes.OUTAGE).encode()
    code, output, _ = await run("publish", "graph-event", "--id", "m", given=outage)
    assert code == 0 and "3 items kept in" in output
    listing = json.loads((await run("spool", "list", "--json"))[1])
    assert [(row["messageId"], row["state"]) for row in listing["items"]] == [("m", "waiting")]
    assert (await run("spool", "forward"))[:2] == (3, "0 forwarded, 0 set aside, 1 waiting\n")

    gate.state = "open"
    follower = await start("events", "alarm.*", "--count", "1")
    try:
        assert await follower.stderr.readline() == b"following alarm.*\n"
        assert (await run("spool", "forward"))[:2] == (0, "1 forwarded, 0 set aside, 0 waiting\n")
        output, _ = await asyncio.wait_for(follower.communicate(), 60)
    finally:
        if follower.returncode is None:
            follower.kill()
    assert follower.returncode == 0
    assert output.endswith(b"  alarm.raised  cut off@sw-1  CRITICAL  sw-1\n")


async def test_a_token_beyond_ascii_is_recognised(start_daemon, monkeypatch):
    tokens = {"anna": {"token": "clé"}, "boris": {"token": "ключ"}}
    daemon = await start_daemon({"http": {"tokens": tokens}})
    for holder in tokens.values():
        monkeypatch.setenv("GRIDWARDEN_TOKEN", holder["token"])
        code, _, errors = await run("audit", "--url", daemon.url)
        assert (code, errors) == (0, "")


async def test_a_malformed_address_or_name_is_refused_in_one_line(start_daemon):
    daemon = await start_daemon()
    for arguments in (
        ("audit", "--url", f"{daemon.url}/é"),
        ("audit", "--url", daemon.url.replace("//", "//[")),
        ("why", b"\xff", "--url", daemon.url),
        ("templates", "show", b"\xff", "--url", daemon.url),
    ):
        code, _, errors = await run(*arguments)
        assert (code, len(errors.splitlines())) == (1, 1), errors
