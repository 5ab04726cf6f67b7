import asyncio
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import asyncpg
import pytest

from gridwarden.daemon.sandbox.daemon import PrivateDaemon, wait_until
from tests.services.install import install_packages
from tests.services.waiting import eventually

DEPLOY = Path(__file__).parents[2] / "deploy"
UNITS = ["gridwarden.service", "gridwarden-proxy.service"]


class Manager:
    """The service manager's end of the notify socket."""

    def __init__(self, address):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(address.replace("@", "\0"))
        self.socket.settimeout(60)
        self.environment = {"NOTIFY_SOCKET": address}

    def next(self):
        return dict(line.split("=", 1) for line in self.socket.recv(4096).decode().splitlines())

    def expect(self, key):
        while key not in (message := self.next()):
            pass
        return message

    def pending(self):
        messages = []
        self.socket.setblocking(False)
        try:
            while True:
                messages.append(self.next())
        except BlockingIOError:
            self.socket.settimeout(60)
            return messages


@pytest.fixture
def manager():
    manager = Manager(f"@gridwarden-test-{os.getpid()}")
    with manager.socket:
        yield manager


@pytest.fixture(scope="module", autouse=True)
def _systemd():
    install_packages("systemd")


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_the_unit_and_finds_it_hardened(name, tmp_path):
    unit = tmp_path / name
    unit.write_text((DEPLOY / name).read_text().replace("/opt/gridwarden", sys.prefix))

    def analyze(*arguments):
        return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)

    verified = analyze("verify", "--recursive-errors=no")
    assert (verified.returncode, verified.stderr) == (0, "")
    # Exposure runs from 0 to 100, and a unit without any hardening scores 96.
    assert analyze("security", "--offline=true", "--threshold=20").returncode == 0


def test_the_embedded_database_works_within_the_units_limits(tmp_path):
    (tmp_path / "secret_anna").write_text("her-token\n")
    tokens = {"anna": {"token": {"credential": "secret_anna"}, "role": "operate"}}
    daemon = PrivateDaemon(tmp_path, {"http": {"tokens": tokens}})
    daemon.config_path.write_text(daemon.config_path.read_text().replace('state_dir = "state"', ""))
    daemon.token = "her-token"
    confined = [sys.executable, Path(__file__).with_name("sandboxed.py"), DEPLOY / UNITS[0]]

    with tempfile.TemporaryDirectory() as state, daemon.log_path.open("w") as log:
        manager = Manager(f"{state}/notify")
        given = {"STATE_DIRECTORY": state, "CREDENTIALS_DIRECTORY": str(tmp_path)}
        daemon.process = subprocess.Popen(
            [*confined, Path(sys.prefix, "bin/gridwarden"), "run"],
            env={"PATH": os.defpath, **given, **manager.environment},
            cwd=tmp_path,
            stderr=log,
        )
        try:
            manager.expect("READY")
            assert "Seccomp:\t2" in Path(f"/proc/{daemon.process.pid}/status").read_text()
            assert daemon.request("POST", "/api/v1/pause", {}).json()["paused"]
            assert Path(state, "postgres/data/PG_VERSION").exists()
        finally:
            manager.socket.close()
            assert daemon.stop() == 0, daemon.log_path.read_text()


async def test_start_reload_and_stop_are_announced(start_daemon, manager):
    daemon = await start_daemon(environment=manager.environment, wait=False)
    manager.expect("READY")
    assert daemon.request("GET", "/api/v1/rejected").status == 200

    for text, accepted in ((daemon.config_path.read_text(), 1), ("faulty = [", 0)):
        daemon.config_path.write_text(text)
        asked_at = time.monotonic_ns() // 1000
        daemon.process.send_signal(signal.SIGHUP)
        assert int(manager.expect("RELOADING")["MONOTONIC_USEC"]) >= asked_at
        manager.expect("READY")
        gauge = f"gridwarden_last_reload_successful {accepted}"
        assert gauge in daemon.request("GET", "/metrics").body.decode()

    assert daemon.stop() == 0
    manager.expect("STOPPING")


async def test_the_watchdog_is_fed_through_an_outage(start_daemon, manager, postgres):
    environment = manager.environment | {"WATCHDOG_USEC": "200000"}
    settings = {"database": {"url": postgres("absent")}}
    daemon = await start_daemon(settings, environment=environment, wait=False)
    wait_until(lambda: "waiting for the database" in daemon.log_path.read_text())
    assert all("READY" not in message for message in manager.pending())
    assert [manager.next() for _ in range(3)] == [{"WATCHDOG": "1"}] * 3


async def test_the_watchdog_starves_while_a_loop_is_stuck(
    start_daemon, manager, database_url, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(
        "from gridwarden.daemon.runtime import lifecycle\nlifecycle.STALLED_AFTER_SECONDS = 1\n"
    )
    environment = manager.environment | {"WATCHDOG_USEC": "200000", "PYTHONPATH": str(tmp_path)}
    daemon = await start_daemon(environment=environment)
    manager.expect("WATCHDOG")

    def complaints():
        return daemon.log_path.read_text().count("the watchdog is no longer fed")

    blocker = await asyncpg.connect(database_url)
    await blocker.execute("BEGIN; LOCK TABLE tasks")
    before = complaints()
    await eventually(lambda: complaints() > before + 10)
    manager.pending()
    before = complaints()
    await eventually(lambda: complaints() > before + 3)
    assert manager.pending() == []
    assert daemon.request("GET", "/healthz").status == 503

    await blocker.close()
    await asyncio.to_thread(manager.expect, "WATCHDOG")
