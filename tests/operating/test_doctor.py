import json

import pytest

from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.ports import free_port
from tests.operating.doctor import diagnose
from tests.services.rucio import rucio, rucio_server  # noqa: F401

pytestmark = pytest.mark.slow


async def test_a_healthy_installation_passes_and_is_left_as_it_was(database_url, broker, tmp_path):
    (tmp_path / "disk").mkdir()
    settings = {
        "database": {"url": database_url},
        "broker": {"url": broker.url},
        "storage": {"DISK": {"url": (tmp_path / "disk").as_uri()}},
    }
    run = PrivateDaemon(tmp_path, settings).command("doctor", "--write", "--json")

    findings = json.loads(run.stdout)["findings"]
    assert (run.returncode, {found["verdict"] for found in findings}) == (0, {"ok"})
    assert {"database", "broker", "storage DISK"} <= {found["part"] for found in findings}
    assert not [path for path in (tmp_path / "disk").rglob("*") if path.is_file()]


def test_every_failing_part_is_named_with_its_fix(tmp_path):
    nobody = f"127.0.0.1:{free_port()}"
    settings = {
        "database": {"url": f"postgresql://warden:hunter2@{nobody}/grid"},
        "broker": {"url": f"amqp://warden:hunter2@{nobody}/"},
        "storage": {"DISK": {"url": (tmp_path / "unmounted").as_uri()}},
        "rucio": {"url": f"http://{nobody}", "token": "hunter2"},
    }
    run = PrivateDaemon(tmp_path, settings).command("doctor")

    lines = run.stdout.splitlines()
    fixes = {
        line.split(":")[0].removeprefix("failed").strip(): lines[number + 1].strip()
        for number, line in enumerate(lines)
        if line.startswith("failed")
    }
    assert (run.returncode, run.stderr) == (1, "")
    assert "hunter2" not in run.stdout
    assert "mount the folder" in fixes.pop("storage DISK")
    start_it = "fix: start the server, or correct the host and port"
    assert fixes == dict.fromkeys(("database", "broker", "rucio"), start_it)


async def test_a_missing_database(postgres):
    assert "createdb" in await diagnose("database", {"database": {"url": postgres("absent")}})


async def test_a_database_of_a_newer_version(database_url, query):
    await query("INSERT INTO migrations VALUES (9999)")
    assert "failed: a newer" in await diagnose("database", {"database": {"url": database_url}})


async def test_an_embedded_database_of_another_major_version(tmp_path):
    (tmp_path / "postgres/data").mkdir(parents=True)
    (tmp_path / "postgres/data/PG_VERSION").write_text("16\n")
    assert "holds PostgreSQL 16" in await diagnose("database", {"state_dir": str(tmp_path)})


async def test_a_wrong_broker_password(rabbit):
    url = rabbit.url.replace("guest:guest", "guest:hunter2")
    assert "check the user, password" in await diagnose("broker", {"broker": {"url": url}})


async def test_a_queue_that_another_program_declared(broker):
    await broker.channel.queue_delete("graph-event")
    await broker.channel.declare_queue("graph-event", durable=True)
    try:
        await broker.publish("element-changed", {})
        found = await diagnose("broker", {"broker": {"url": broker.url}})
    finally:
        await broker.channel.queue_delete("graph-event")
    assert "rabbitmqctl delete_queue graph-event" in found
    assert "element-changed holds 1 messages, and nobody consumes them" in found


async def test_rucio_with_a_good_login_a_bad_one_and_a_bad_expression(rucio):  # noqa: F811
    good = rucio.settings
    assert "ok: it has a quota at" in await diagnose("rucio", {"rucio": good})

    found = await diagnose("rucio", {"rucio": good | {"password": "hunter2"}})
    assert "check [rucio] url, account and login" in found

    settings = {"rucio": good, "placement": {"disk_expression": "no_such=thing"}}
    assert "correct [placement] disk_expression" in await diagnose("rucio", settings)


async def test_a_public_listener_with_a_short_token_and_no_tls():
    http = {"listen": "0.0.0.0:8470", "tokens": {"anna": {"token": "1234"}}}
    found = await diagnose("http", {"http": http})
    assert "add [http.tls]" in found
    assert "the token of anna is short" in found


def test_a_file_that_is_no_toml_is_a_finding_like_any_other(tmp_path):
    daemon = PrivateDaemon(tmp_path)
    daemon.config_path.write_text("[http")
    run = daemon.command("doctor", "--json")
    [found] = json.loads(run.stdout)["findings"]
    assert (run.returncode, found["part"], found["verdict"]) == (1, "configuration", "failed")
