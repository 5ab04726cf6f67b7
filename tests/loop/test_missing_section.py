"""A typo in a storage's section, as an operator meets it on the command line."""

import json
import subprocess
import sys

import pytest

from gridwarden.daemon.sandbox.daemon import PrivateDaemon

pytestmark = pytest.mark.slow


def test_a_typo_is_planned_reported_and_harmless_until_the_storage_is_retired(
    database_url, tmp_path
):
    settings = {
        "database": {"url": database_url},
        "storage": {"DISK": {"url": "disk", "site": "S"}},
    }
    with PrivateDaemon(tmp_path, settings) as daemon:

        def run(*words):
            command = [sys.executable, "-m", "gridwarden.daemon", *words]
            return subprocess.run(
                command, cwd=tmp_path, capture_output=True, text=True, check=False
            )

        assert "DISK" in run("elements", "set", "S", "Banned", "--members", "--reason", "x").stdout
        operation = {"Type": "RemoveReplica", "TargetSE": "DISK", "Files": [{"LFN": "/vo/a"}]}
        daemon.send("request-submitted", {"RequestName": "held", "Operations": [operation]})
        daemon.config_path.write_text(daemon.config_path.read_text().replace("DISK", "DSIK"))

        [kept] = json.loads(run("plan", "--json").stdout)["storages"]
        assert (kept["name"], kept["change"], kept["requests"]) == ("DISK", "keep", 1)
        said = run("reload").stdout
        assert "removed storage.DISK\nadded storage.DSIK\n" in said
        assert "storage DISK has no section" in said
        assert [request["Status"] for request in daemon.items("requests")] == ["Waiting"]
        assert run("elements", "retire", "DISK", "--reason", "gone").stdout == "retired DISK\n"
        assert daemon.items("audit")[0]["action"] == "retired DISK"
        assert run("check", "--strict").returncode == 1  # Its folder does not exist.
