"""DIRAC's own clients and commands, with gridwarden at the other end."""

from tests.dirac.switched import server_settings, switched


async def test_every_client_call_and_command_works_unchanged(lab, start_daemon):
    dirac = server_settings(lab)
    storage = {name: {"url": lab.storage(name).as_uri()} for name in ("LAB-DISK", "LAB-FAILOVER")}
    daemon = await start_daemon({"dirac": dirac, "storage": storage})

    calls = switched(lab, dirac).run("import client_check; result = client_check.check_all()")

    assert {call: outcome for call, outcome in calls.items() if outcome != "pass"} == {}
    assert len(calls) == 42
    audit = {(entry["actor"], entry["action"].split()[0]) for entry in daemon.items("audit")}
    assert {("alice", "submitted"), ("alice", "cancelled"), ("prod", "set")} <= audit
