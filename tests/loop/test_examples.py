import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
INSTALLATIONS = sorted(path.parent for path in ROOT.glob("examples/*/timelines"))


def gridwarden(*arguments, cwd=ROOT):
    command = [sys.executable, "-m", "gridwarden.daemon", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize("folder", [ROOT, *INSTALLATIONS], ids=lambda folder: folder.name)
def test_a_shipped_configuration_has_no_fault(folder):
    result = gridwarden("check", "--json", "--config", folder / "config.toml")
    faults = [fault["cause"] for fault in json.loads(result.stdout)["faults"]]
    # The examples' folders are invented.
    assert (result.returncode, [cause for cause in faults if "does not exist" not in cause]) == (
        0,
        [],
    )


def test_every_example_timeline_passes():
    result = gridwarden("test", "--json", *(folder / "timelines" for folder in INSTALLATIONS))
    outcomes = [json.loads(line) for line in result.stdout.splitlines()]
    assert [outcome["error"] for outcome in outcomes] == [None] * 7
    assert result.returncode == 0


def test_init_writes_the_shipped_configuration_and_never_replaces_one(tmp_path):
    assert gridwarden("init", cwd=tmp_path).returncode == 0
    assert (tmp_path / "config.toml").read_text() == (ROOT / "config.toml").read_text()
    again = gridwarden("init", cwd=tmp_path)
    assert (again.returncode, again.stderr) == (
        1,
        "gridwarden: cannot write config.toml: File exists\n",
    )
