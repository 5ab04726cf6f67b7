"""What holds for every command: times, tables, help, and reaching the daemon."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from gridwarden.daemon.cli.app import command_tree
from gridwarden.daemon.cli.help import SECTIONS
from gridwarden.daemon.cli.output import reasons
from gridwarden.daemon.cli.salvage import salvaged_endpoint
from gridwarden.daemon.cli.tables import lay_out
from gridwarden.daemon.cli.time_options import future, past
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.settings.any_file import find_faults_in
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.schema.faults import InputError

pytestmark = pytest.mark.slow


def gridwarden(folder, *words):
    """Unlike `PrivateDaemon.command`, it must find the daemon through the file."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWARDEN_")}
    command = [sys.executable, "-m", "gridwarden.daemon", *map(str, words)]
    return subprocess.run(
        command, cwd=folder, env=environment, input="", capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("read", "text", "hours"),
    [
        (past, "12h", -12),
        (past, "2H ago", -2),
        (past, "now", 0),
        (future, "1d", 24),
        (future, "in 3h", 3),
        (future, "1h ago", -1),
    ],
)
def test_a_time_can_be_told_from_now(read, text, hours):
    wanted = datetime.now(UTC) + timedelta(hours=hours)
    assert abs(datetime.fromisoformat(read(text)) - wanted) < timedelta(minutes=1)


@pytest.mark.parametrize("width", [None, 40, 100])
def test_a_table_never_breaks_a_name(width):
    name, lfn = "htcondor-ce01.gridpp.uki-northgrid.example.org", "/vo/" + "long-path/" * 9
    rows = [["name", "reason"], [name, f"the file {lfn} is not there"]]
    assert " ".join(lay_out(rows, width, colour=False)).split()[-7:] == [name, *rows[1][1].split()]


def test_a_reason_leaves_out_what_explains_nothing():
    stored = "No deduced state ### 4 TB free ### RssMachine forced status Active to Probing"
    assert reasons(stored) == "4 TB free; Probing before it may be Active"


def test_the_help_has_a_place_for_every_command():
    assert {name for names in SECTIONS.values() for name in names} == set(command_tree().commands)


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ('[http]\nlisten = "127.0.0.1:9"\n[requests]\n[requests]\nx = = 1', "http://127.0.0.1:9"),
        ('http.listen = "127.0.0.1:9"\n[proxy]\nlisten = "127.0.0.1:8"\n[', "http://127.0.0.1:9"),
        ('[http]\nlisten = "127.0.0.1:9', None),
        ('[htpt]\nlisten = "127.0.0.1:9"', None),
    ],
)
def test_a_broken_file_gives_the_daemons_address_or_none(tmp_path, text, url):
    (path := tmp_path / "config.toml").write_text(text)
    if url:
        assert salvaged_endpoint(path).url == url
    else:
        with pytest.raises(InputError):
            salvaged_endpoint(path)


def test_check_tells_the_kinds_of_file_apart(tmp_path):
    topology, timeline = tmp_path / "rack.yaml", tmp_path / "night.yaml"
    topology.write_text(
        "metadata: {name: r}\ndefinitions:\n  entities: [{static_id: s, type: switch}]"
    )
    timeline.write_text("steps:\n  - wait: 1m")
    [note] = find_faults_in(ConfigFile.read(None), [topology, timeline])
    assert (note.warning, "gridwarden test" in note.cause) == (True, True)

    (tmp_path / "new.toml").write_text("[htpp]")
    assert "did you mean 'http'" in gridwarden(tmp_path, "check", "new.toml").stdout


@pytest.mark.parametrize("embedded", [True, False])
def test_a_backup_restores_and_starts_paused(tmp_path, database_url, embedded):
    def names():
        return [row["name"] for row in daemon.items("elements")]

    with PrivateDaemon(tmp_path, {} if embedded else {"database": {"url": database_url}}) as daemon:
        daemon.send("element-changed", {"element": "Site", "name": "before"})
        assert gridwarden(tmp_path, "backup", "monday").returncode == 0
        daemon.send("element-changed", {"element": "Site", "name": "later"})
        assert "stop it first" in gridwarden(tmp_path, "restore", "monday", "--yes").stderr
        daemon.stop()

        (tmp_path / "torn").write_bytes((tmp_path / "monday").read_bytes()[:-200])
        assert gridwarden(tmp_path, "restore", "torn", "--yes").returncode == 1
        restored = gridwarden(tmp_path, "restore", "monday", "--yes")
        assert restored.returncode == 0, restored.stderr
        daemon.start()
        assert names() == ["before"]
        assert daemon.request("GET", "/api/v1/pause").json()["by"] == "restore"
    assert len(list((tmp_path / "state").glob("before-restore-*.dump"))) == 1


def test_it_starts_paused_and_obeys_while_its_file_is_broken(tmp_path, database_url):
    daemon = PrivateDaemon(tmp_path, {"database": {"url": database_url}})
    try:
        daemon.start("--paused")
        assert daemon.request("POST", "/api/v1/resume", {}).json()["paused"] is False
        assert daemon.items("audit")[-1]["reason"] == "started paused"
        with daemon.config_path.open("a") as file:
            file.write("[requests]\n[requests]\n")
        paused = gridwarden(tmp_path, "pause")
        assert (paused.stdout[:6], "invalid TOML" in paused.stderr) == ("paused", True)
        assert gridwarden(tmp_path, "resume", "--url", daemon.url).stderr == ""
    finally:
        daemon.stop()
