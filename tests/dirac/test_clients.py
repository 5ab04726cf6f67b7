"""DIRAC's own clients and commands, with gridwarden at the other end."""

import errno
from datetime import timedelta

from tests.dirac.switched import server_settings, switched
from tests.services.dirac_lab.configuration import SITE

AS_EACH_CALLER = """
    from DIRAC.Core.Base.Client import Client

    result = {}
    for case, path in paths.items():
        requests = Client(url="RequestManagement/ReqManager", proxyLocation=path)
        statuses = Client(url="ResourceStatus/ResourceStatus", proxyLocation=path)
        answers = [
            requests.getBulkRequestStatus([1]),
            statuses.select("SiteStatus", {}),
            statuses.delete("SiteStatus", {"Name": "nowhere"}),
        ]
        result[case] = ["OK" if answer["OK"] else answer["Errno"] for answer in answers]
"""


async def test_every_client_call_and_command_works_unchanged(lab, start_daemon):
    dirac = server_settings(lab)
    storage = {name: {"url": lab.storage(name).as_uri()} for name in ("LAB-DISK", "LAB-FAILOVER")}
    daemon = await start_daemon({"dirac": dirac, "storage": storage})

    calls = switched(lab, dirac).run("import client_check; result = client_check.check_all()")

    assert {call: outcome for call, outcome in calls.items() if outcome != "pass"} == {}
    assert len(calls) == 42
    audit = {(entry["actor"], entry["action"].split()[0]) for entry in daemon.items("audit")}
    assert {("alice", "submitted"), ("alice", "cancelled"), ("prod", "set")} <= audit


async def test_the_administrators_commands_work_unchanged(lab, start_daemon):
    settings = server_settings(lab)
    daemon, dirac = await start_daemon({"dirac": settings}), switched(lab, settings)

    def statuses(name):
        return {(row["status"], row["tokenOwner"]) for row in daemon.items("elements", name=name)}

    dirac.command(
        "dirac-rss-sync", "--element", "Resource", "--defaultStatus", "Active", user="prod"
    )
    assert statuses("LAB-DISK") == {("Active", "prod")}
    dirac.command("dirac-admin-ban-se", "--All", "--Mute", "LAB-DISK", user="prod")
    assert statuses("LAB-DISK") == {("Banned", "prod")}
    dirac.command("dirac-admin-allow-se", "--All", "--Mute", "LAB-DISK", user="prod")
    assert statuses("LAB-DISK") == {("Active", "prod")}

    daemon.send("element-changed", {"element": "Site", "name": SITE})
    dirac.command("dirac-admin-ban-site", "--email", "False", SITE, "power cut", user="prod")
    assert statuses(SITE) == {("Banned", "prod")}
    assert "power cut" in dirac.command("dirac-admin-site-mask-logging", SITE).stdout


async def test_callers_are_refused_as_dirac_refuses_them(lab, start_daemon, tmp_path):
    settings = server_settings(lab)
    await start_daemon({"dirac": settings})
    alice = lab.pki.issue("alice")
    credentials = {
        "expired": alice.delegate("lab_user", timedelta(minutes=-1)),
        "stranger": lab.pki.issue("stranger").delegate("lab_user"),
        "no group": alice.delegate(),
        "no proxy": alice,
    }
    paths = {case: str(each.save(tmp_path / f"{case}.pem")) for case, each in credentials.items()}

    theirs, ours = (
        client.run(AS_EACH_CALLER, paths=paths) for client in (lab, switched(lab, settings))
    )

    assert ours == theirs
    assert ours["stranger"] == [errno.EACCES, "OK", errno.EACCES]
    assert "OK" not in ours["expired"]
