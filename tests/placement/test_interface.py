"""MSPileup's interface, the API and the command line, against real daemons."""

import asyncio
import hashlib
import hmac
import itertools
import json
import signal
from urllib.parse import urlencode

import pytest

from gridwarden.daemon.adapters.mspileup import cmsweb
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.services.rucio import CERN, ORIGIN, TAPE
from tests.services.waiting import eventually

PATH = "/ms-pileup/data/pileup"
KEY = b"\xff\x00 a binary key\n"
_numbers = itertools.count()


def document(**fields):
    name = f"/MinBias/Interface-v{next(_numbers)}/GEN-SIM"
    usual = {"pileupName": name, "pileupType": "classic", "expectedRSEs": ["A"], "active": True}
    return usual | fields


def result(daemon, method, body=None, headers=None, **query):
    reply = daemon.request(method, f"{PATH}?{urlencode(query, doseq=True)}", body, headers)
    assert reply.status == 200, reply.body
    return reply.json()["result"]


def signed(role=None, group="reqmgr", key=KEY):
    claims = {"cms-authn-dn": "/CN=Ann"} | ({f"cms-authz-{role}": f"group:{group}"} if role else {})
    lengths = "".join(f"h{len(name):x}v{len(value):x}" for name, value in claims.items())
    text = lengths + "#" + "".join(map("".join, claims.items()))
    signature = hmac.new(key, text.encode(), hashlib.sha1).hexdigest()
    return claims | {"cms-auth-status": "OK", "cms-authn-hmac": signature}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One without Rucio, behind a front end. Its own calls carry an administrator's token."""
    folder = tmp_path_factory.mktemp("daemon")
    (folder / "key").write_bytes(KEY)
    tokens = {role: {"token": f"token-that-may-{role}", "role": role} for role in ("read", "admin")}
    with PrivateDaemon(
        folder, {"http": {"tokens": tokens}, "placement": {"signing_key": "key"}}
    ) as it:
        it.token = "token-that-may-admin"
        yield it


def test_a_script_can_create_read_edit_and_delete_whole_documents(daemon):
    new = document(campaigns=["Whole"], customName="")
    name = new["pileupName"]
    assert result(daemon, "POST", new) == []
    [stored] = result(daemon, "GET", pileupName=name)
    edited = stored | {"expectedRSEs": ["B"], "containerFraction": 1, "currentRSEs": ["Forged"]}
    assert result(daemon, "PUT", edited) == []
    query = {"query": {"pileupName": name}, "filters": ["expectedRSEs", "currentRSEs"]}
    assert result(daemon, "POST", query) == [{"expectedRSEs": ["B"], "currentRSEs": []}]
    assert result(daemon, "DELETE", {"pileupName": name}) == []
    assert result(daemon, "GET", pileupName=name) == []


def test_searching_by_campaign_and_by_typed_values(daemon):
    on, off = document(campaigns=["X", "Find"]), document(campaigns=["Find"], active=False)
    for each in (on, off):
        result(daemon, "POST", each)
    assert len(result(daemon, "GET", campaign="Find")) == 2
    found = result(daemon, "GET", campaign="Find", active="false", filters="pileupName")
    assert found == [{"pileupName": off["pileupName"]}]
    assert {"pileupName": on["pileupName"]} in result(daemon, "GET", filters="pileupName")


TAKEN = document()


@pytest.mark.parametrize(
    ("method", "body", "code", "cause"),
    [
        ("POST", TAKEN, 3, "exists already"),
        ("POST", document(pileupName="MinBias"), 7, "pileupName"),
        ("POST", document(pileupName="/A/B/C\n"), 7, "pileupName"),
        ("POST", document(expectedRSEs=[]), 7, "expectedRSEs"),
        ("POST", document(campaigns=["\0"]), 2, "NUL"),
        ("POST", {"bla": 1}, 2, "give a document"),
        ("POST", {"query": {"campain": "X"}}, 2, "did you mean 'campaigns'"),
        ("POST", {"query": {"active": {"$where": "1"}}}, 2, "$where"),
        ("POST", b"{", 2, "not JSON"),
        ("PUT", {"active": False}, 4, "pileupName"),
        ("PUT", {"pileupName": "/No/Such/NAME"}, 4, "no pileup"),
        ("PUT", {"pileupName": TAKEN["pileupName"], "containerFraction": 1}, 8, "already"),
        ("PUT", TAKEN | {"containerFraction": 2}, 7, "containerFraction"),
        ("DELETE", TAKEN, 2, "only the pileupName"),
        ("DELETE", {"pileupName": "<b>é\r\nX: y" * 30}, 4, "no pileup"),
    ],
)
def test_a_refusal_has_the_shape_and_code_that_clients_read(daemon, method, body, code, cause):
    daemon.request("POST", PATH, TAKEN)
    reply = daemon.request(method, PATH, body)
    detail = reply.headers["X-Error-Detail"]
    assert (reply.status, reply.headers["X-Error-HTTP"]) == (400, "400")
    assert detail.startswith("MSPileupError: ")
    assert detail.endswith(f", code: {code}")
    assert cause in detail
    assert len(detail) <= 200
    assert b"<b>" not in reply.body


def test_the_signature_is_the_one_that_the_front_end_makes():
    headers = {
        b"CMS-Authz-Admin": b"group:reqmgr",
        b"cms-authn-method": b"X509Cert",
        b"cms-authn-dn": b"/CN=Ann",
        b"cms-authn-hmac": b"9fccade74678fe3fbcf4c157cc8b799456f0f604",
    }
    caller = cmsweb.verify(headers.items(), b"key")
    assert (caller.name, caller.grants) == ("/CN=Ann", {("admin", "group:reqmgr")})


@pytest.mark.parametrize(
    ("headers", "may"),
    [
        ({}, ""),
        (signed("admin", key=b"another"), ""),
        (signed() | {"cms-authz-admin": "group:reqmgr"}, ""),
        (signed("admin") | {"cms-auth-status": "NONE"}, "GET"),
        (signed(), "GET"),
        (signed("admin", "other"), "GET"),
        ({"Authorization": "Bearer token-that-may-read"}, "GET"),
        (signed("production-operator", "dataops"), "GET POST PUT"),
        (signed("admin"), "GET POST PUT DELETE"),
    ],
)
def test_who_may_do_what(daemon, headers, may):
    new = document()
    bodies = {"GET": None, "POST": new, "PUT": new, "DELETE": {"pileupName": new["pileupName"]}}
    for method, body in bodies.items():
        reply = daemon.request(method, PATH, body, {"Authorization": ""} | headers)
        assert reply.status == (200 if method in may else 403), method


def test_a_signed_caller_is_the_author_of_a_transition(daemon):
    new = document()
    result(daemon, "POST", new, {"Authorization": ""} | signed("admin"))
    [stored] = result(daemon, "GET", pileupName=new["pileupName"])
    assert stored["transition"][0]["DN"] == "/CN=Ann"


def test_the_api_lists_in_pages_and_refuses_a_misspelt_field(daemon):
    names = sorted(document()["pileupName"] for _ in range(3))
    for name in names:
        new = document(pileupName=name, expectedRSEs=["Paged"])
        assert daemon.request("POST", "/api/v1/pileups", new).status == 201
    first = daemon.request("GET", "/api/v1/pileups?site=Paged&limit=2").json()
    rest = daemon.items("pileups", site="Paged", cursor=first["next"])
    assert (first["total"], [item["pileupName"] for item in first["items"] + rest]) == (3, names)
    reply = daemon.request("PATCH", f"/api/v1/pileups?name={names[0]}", {"activ": False})
    assert (reply.status, "did you mean 'active'" in reply.json()["detail"]) == (400, True)


def test_an_import_is_all_or_nothing_and_keeps_the_service_fields(daemon, tmp_path):
    kept = {"currentRSEs": ["A"], "ruleIds": ["r1"], "pileupSize": 5, "insertTime": 1_600_000_000}
    good, path = document(**kept), tmp_path / "export.json"
    reply = daemon.request("POST", "/api/v1/pileups/import", [good, document(active="yes")])
    assert reply.json()["detail"].startswith("document 2: active")
    assert result(daemon, "GET", pileupName=good["pileupName"]) == []

    path.write_text(json.dumps({"result": [good]}, indent=1), "utf-16")
    assert daemon.command("pileups", "import", str(path)).stdout.startswith("imported 1; 0")
    assert result(daemon, "GET", pileupName=good["pileupName"], filters=list(kept)) == [kept]
    again = daemon.request("POST", "/api/v1/pileups/import", [good]).json()
    assert again == {"imported": [], "skipped": [good["pileupName"]]}


async def test_a_write_on_a_standby_is_placed_and_the_standby_takes_over(start_daemon, rucio):
    settings = {
        "rucio": rucio.settings | {"url": rucio.server.url},
        "placement": {"margin": 0, "asynchronous": False, "interval": "1d"},
    }
    owner, standby, name = (
        await start_daemon(settings),
        await start_daemon(settings),
        rucio.dataset(),
    )

    async def run(*arguments):
        done = await asyncio.to_thread(standby.command, "pileups", *arguments)
        return done.stdout + done.stderr

    assert "not a disk site" in await run("add", name, "--site", TAPE)
    await run("add", name, "--site", ORIGIN)
    await eventually(lambda: standby.items("pileups")[0]["currentRSEs"] == [ORIGIN])
    status = await eventually(
        lambda: standby.request("GET", "/ms-pileup/data/status").json()["result"][0]["end_time"]
    )
    assert status.endswith("Z")
    assert "add-rule" not in standby.log_path.read_text()

    owner.stop(signal.SIGKILL)
    standby.request("POST", "/api/v1/pause")
    await run("set", name, "--site", f"{ORIGIN},{CERN}")
    assert await run("plan") == f"add a rule for cms:{name} at {CERN}\n"
    standby.request("POST", "/api/v1/resume")
    await eventually(lambda: len(standby.items("pileups")[0]["ruleIds"]) == 2)
    assert "Replicating" in await run("show", name)
    assert name in await run("list", "--site", CERN)
    assert "deactivate" in await run("remove", name)
    assert rucio.password not in owner.log_path.read_text() + standby.log_path.read_text()


async def test_anonymous_reading_can_be_turned_off(start_daemon, tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    placement = {"signing_key": str(tmp_path / "key"), "anonymous_reads": False}
    daemon = await start_daemon({"placement": placement})
    reads = [
        ("GET", PATH, None),
        ("POST", PATH, {"query": {}}),
        ("GET", "/ms-pileup/data/status", None),
    ]
    for headers, status in (({"cms-auth-status": "NONE"}, 403), (signed(), 200)):
        assert [daemon.request(*read, headers).status for read in reads] == [status] * 3


def test_a_name_that_cannot_be_stored_is_refused_in_the_same_shape(daemon):
    reply = daemon.request("GET", f"{PATH}?pileupName=%00")
    assert (reply.status, reply.headers.get("X-Error-Detail", "")[-7:]) == (400, "code: 2")
