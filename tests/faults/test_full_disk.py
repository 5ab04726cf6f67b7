"""A storage on a file system that really runs out of space."""

import random
import subprocess
from pathlib import Path

import pytest

from tests.services.waiting import eventually

MIB = 2**20


@pytest.fixture
def small_disk(tmp_path):
    """Two mebibytes, mounted in a namespace of their own and reached through its one process."""
    point = tmp_path / "disk"
    point.mkdir()
    script = 'mount -t tmpfs -o size=2m tmpfs "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, point]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"mounted\n"
        yield Path(f"/proc/{holder.pid}/root{point}")


async def test_a_move_to_a_full_disk_loses_nothing_and_ends_once_there_is_room(
    start_daemon, small_disk, tmp_path
):
    data, roomy = random.Random(0).randbytes(MIB), tmp_path / "roomy"
    roomy.mkdir()
    (tmp_path / "upload").write_bytes(data)
    (small_disk / "ballast").write_bytes(bytes(3 * MIB // 2))
    daemon = await start_daemon(
        {
            "storage": {"ROOMY": {"url": roomy.as_uri()}, "SMALL": {"url": small_disk.as_uri()}},
            "requests": {
                "upload_roots": [str(tmp_path)],
                "handlers": {"MoveReplica": {"first_retry": "2s", "longest_retry": "2s"}},
            },
        }
    )
    file = {"LFN": "/vo/f", "PFN": str(tmp_path / "upload")}
    put = {"Type": "PutAndRegister", "TargetSE": "ROOMY", "Files": [file]}
    move = {"Type": "MoveReplica", "SourceSE": "ROOMY", "TargetSE": "SMALL", "Files": [file]}
    daemon.send("request-submitted", {"RequestName": "move", "Operations": [put, move]})

    def files(folder):
        return [path.name for path in folder.rglob("*") if path.is_file()]

    await eventually(lambda: "No space left" in str(daemon.items("requests")[0]["Error"]))
    daemon.request("POST", "/api/v1/pause", {})
    await eventually(lambda: daemon.items("requests", status="Waiting"))
    assert (files(small_disk), (roomy / "vo/f").read_bytes()) == (["ballast"], data)
    assert "SMALL" not in daemon.command("replicas", "/vo/f").stdout

    (small_disk / "ballast").unlink()
    daemon.request("POST", "/api/v1/resume", {})
    await eventually(lambda: daemon.items("requests", status="Done"))
    assert (files(small_disk), files(roomy)) == (["f"], [])
    assert (small_disk / "vo/f").read_bytes() == data
