"""Placement in `gridwarden test`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

TIMELINE = Path(__file__).with_name("spare.yaml")


def test_a_timeline_rehearses_placement_and_can_fail(tmp_path):
    wrong = tmp_path / "wrong.yaml"
    wrong.write_text(TIMELINE.read_text().replace("quota: 50TB", "quota: 10TB"))
    command = [sys.executable, "-m", "gridwarden.daemon", "test", "--json", TIMELINE, wrong]
    done = subprocess.run(command, capture_output=True, text=True)
    good, bad = map(json.loads, done.stdout.splitlines())
    assert (good["ok"], good["error"]) == (True, None)
    assert "pileups: nothing matches" in bad["error"]
