import asyncio
import re

import pytest

from gridwarden.daemon.demo.stage import stage_at
from gridwarden.daemon.demo.story import LFN, tell
from tests.loop.test_examples import gridwarden

pytestmark = pytest.mark.slow

CHAIN = [
    "request copy-to-ral held by RAL-DISK",
    "RAL-DISK WriteAccess: Active → Banned",
    "policy FromGraph says Banned",
    "state ERROR on RAL-DISK from template switch-down",
    "alarm 'link down' on sw-ral",
    "graph-event message zabbix-9",
]


def assert_tells_the_chain(output):
    assert re.search("[^\n]*\n[^\n]*".join(map(re.escape, CHAIN)), output), output


async def test_the_loop_closes_through_rabbitmq(broker, tmp_path, capsys):
    with stage_at(tmp_path, broker.url) as stage:
        await asyncio.to_thread(tell, stage)
        await broker.event("request.finished", RequestName="copy-to-ral", Status="Done")
        for name in ("storage unreachable", "storage unreachable@RAL-DISK"):
            assert "zabbix-10" in stage.daemon.command("why", name).stdout

    assert_tells_the_chain(capsys.readouterr().out)
    source = (tmp_path / "outgoing/a.root").read_bytes()
    assert (tmp_path / f"RAL-DISK{LFN}").read_bytes() == source
    assert [path.name for path in tmp_path.glob("RAL-DISK/**/*") if path.is_file()] == ["a.root"]
    changes = [
        event["data"] for event in broker.events if event["type"] == "element.status-changed"
    ]
    ral = [
        c["status"] for c in changes if (c["name"], c["statusType"]) == ("RAL-DISK", "WriteAccess")
    ]
    assert ral[-3:] == ["Banned", "Probing", "Active"]
    kinds = [event["type"] for event in broker.events]
    assert kinds.count("alarm.raised") == kinds.count("alarm.cleared") > 0


@pytest.mark.timeout(600)
def test_the_demonstration_runs_without_a_broker_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    result = gridwarden("demo", "--http")
    assert result.returncode == 0, result.stderr
    assert_tells_the_chain(result.stdout)
    assert list(tmp_path.iterdir()) == []
