"""The routes and the commands, on a real daemon."""

import json

import pytest

from gridwarden.daemon.sandbox.daemon import wait_until
from tests.requests.grid import DATA, adler, described, operation, request

PATH = "/api/v1/requests"
OUTSIDE = request(operation("Outside", "/f"), name="outside")


@pytest.fixture
async def daemon(grid, start_daemon):
    return await start_daemon(grid.settings(handlers={"Outside": {"external": True}}))


async def test_an_outside_executor_takes_a_request_under_a_lease(daemon, query):
    created = daemon.request("POST", PATH, OUTSIDE)
    one = f"{PATH}/{created.json()['RequestID']}"
    assert daemon.request("GET", f"{PATH}/peek").json() == created.json()

    first = daemon.request("POST", f"{PATH}/take", {"Type": "Outside"}).json()
    assert first["request"]["Status"] == "Assigned"
    assert daemon.request("POST", f"{PATH}/take", {"RequestName": "outside"}).status == 404
    assert daemon.request("PUT", one, OUTSIDE).status == 409
    assert daemon.request("POST", f"{one}/renew?lease={first['lease']}").json()["seconds"] == 30

    await query("UPDATE requests SET leased_until = now()")
    wait_until(lambda: daemon.items("requests", status="Waiting"))
    second = wait_until(lambda: daemon.request("POST", f"{PATH}/take").json().get("lease"))
    result = first["request"]
    result["Operations"][0]["Files"][0]["Status"] = "Done"
    assert daemon.request("POST", f"{one}/renew?lease={first['lease']}").status == 409
    assert daemon.request("PUT", f"{one}?lease={first['lease']}", result).status == 409
    assert daemon.request("PUT", f"{one}?lease={second}", result).json()["Status"] == "Done"
    assert daemon.request("POST", f"{one}/cancel").status == 409
    assert [daemon.request("DELETE", one).status for _ in range(2)] == [204, 404]


async def test_requests_are_listed_changed_and_refused(daemon):
    later = {"NotBefore": "2099-01-01", "Owner": "bob", "JobID": 7}
    answer = daemon.send("request-submitted", [OUTSIDE, OUTSIDE | later, OUTSIDE])
    ids = [result["RequestID"] for result in answer["results"]]
    page = daemon.request("GET", f"{PATH}?limit=2&order=newest").json()
    rest = daemon.items("requests", order="newest", cursor=page["next"])
    assert (page["total"], [each["RequestID"] for each in page["items"] + rest]) == (3, ids[::-1])
    chosen = {"owner": "bob", "job": 7, "search": "UTS", "type": "Outside", "since": "2020-01-01"}
    [row] = daemon.items("requests/rows", held=False, failing=False, **chosen)
    assert (row["RequestID"], row["HeldBy"]) == (ids[1], [])

    changed = request(operation("RegisterFile", described("/f"), target="A"), name="changed")
    assert daemon.request("PUT", f"{PATH}/{ids[1]}", changed).json()["RequestID"] == ids[1]
    wait_until(lambda: daemon.items("requests", name="changed", status="Done"))

    for bad, cause in (
        (request(operation("RemoveFiel", "/f")), "did you mean 'RemoveFile'"),
        (request(operation("RemoveFile", "/a/../b")), "LFN"),
        (request(operation("RemoveFile", "/f", Arguments="\0")), "NUL"),
        (request(operation("RemoveFile", "/f", Arguments="\ud800")), "surrogate"),
        (request(operation("RemoveFile", described("/f") | {"Checksum": "xyz"})), "hexadecimal"),
    ):
        refusal = daemon.request("POST", PATH, bad)
        assert (refusal.status, cause in refusal.json()["detail"]) == (400, True), refusal.body
    assert (
        "Request-Output" in daemon.request("GET", "/openapi.json").json()["components"]["schemas"]
    )


async def test_an_operator_submits_follows_retries_and_cancels(grid, daemon):
    (grid.uploads / "f").write_bytes(DATA)
    put = operation("PutAndRegister", {"LFN": "/vo/f", "PFN": str(grid.uploads / "f")}, target="A")
    early = request(operation("ReplicateAndRegister", "/vo/f", target="B"), name="[bold]early")
    (daemon.folder / "early.json").write_text(json.dumps(early), encoding="utf-16")
    (daemon.folder / "put.json").write_text(
        json.dumps([request(put), OUTSIDE | {"Status": "Canceled"}])
    )

    failed = daemon.command("requests", "submit", "early.json", "--wait")
    assert (failed.returncode, "/vo/f is not registered" in failed.stdout) == (1, True)
    ended = json.loads(daemon.command("requests", "submit", "put.json", "--wait", "--json").stdout)
    assert [each["Status"] for each in ended["requests"]] == ["Done", "Canceled"]

    assert daemon.command("requests", "retry", "[bold]early").returncode == 0
    wait_until(lambda: daemon.items("requests", name="[bold]early", status="Done"))
    assert (
        "1. ReplicateAndRegister is Done, TargetSE B"
        in daemon.command("requests", "show", "1").stdout
    )
    replicas = daemon.command("replicas", "/vo/f").stdout
    assert adler(DATA) in replicas
    assert grid.path("B", "/vo/f").as_uri() in replicas

    daemon.send("request-submitted", OUTSIDE)
    assert (
        "2 requests are named 'outside'" in daemon.command("requests", "cancel", "outside").stderr
    )
    assert "Canceled" in daemon.command("requests", "cancel", "4", "--reason", "typo").stdout
    assert "[bold]early" in daemon.command("requests", "list", "--status", "done").stdout
    assert daemon.command("requests", "summary").stdout.split()[-7:] == ["all", *"000202"]
