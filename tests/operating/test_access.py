import http.client
import json
import re
import signal
from types import SimpleNamespace

import pytest
from fastapi.routing import iter_route_contexts
from pydantic import ValidationError

from gridwarden.daemon.http.app import create_app
from gridwarden.daemon.sandbox.daemon import PrivateDaemon, wait_until
from gridwarden.schema import limits
from gridwarden.schema.config.http import HttpSettings

ROLES = ["read", "operate", "admin"]
TOKENS = {f"{role}-holder": {"token": f"{role}-token", "role": role} for role in ROLES}

# A route that is not named here needs `read` to GET, and `operate` for anything else.
PUBLIC = {"/", "/console/{path:path}", "/healthz", "/readyz", "/openapi.json", "/healthcheck"}
EXCEPTIONS = {
    ("POST", "/api/v1/reload"): "admin",
    ("GET", "/api/v1/plan"): "admin",
    ("POST", "/api/v1/templates"): "admin",
    ("DELETE", "/api/v1/templates/{name:path}"): "admin",
    ("DELETE", "/api/v1/pileups"): "admin",
    ("POST", "/api/v1/pileups/import"): "admin",
    ("DELETE", "/ms-pileup/data/pileup"): "admin",
    ("POST", "/api/v1/imports/elements"): "admin",
    ("POST", "/api/v1/imports/requests"): "admin",
    ("PUT", "/v1/template"): "admin",
    ("DELETE", "/v1/template"): "admin",
    # Vitrage's client sends these searches by POST.
    ("POST", "/v1/resources"): "read",
    ("POST", "/v1/resources/count"): "read",
    ("POST", "/v1/topology"): "read",
    # These only answer that gridwarden has no such webhooks.
    ("POST", "/v1/webhook"): "read",
    ("DELETE", "/v1/webhook/{id}"): "read",
    # A search; the same route asks for more when it is given a document.
    ("POST", "/ms-pileup/data/pileup"): "read",
}


def every_route():
    for route in iter_route_contexts(create_app(SimpleNamespace()).routes):
        for method in route.methods - {"HEAD"}:
            yield method, route.path


def bearer(role):
    return {"Authorization": f"Bearer {role}-token"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with PrivateDaemon(tmp_path_factory.mktemp("locked"), {"http": {"tokens": TOKENS}}) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def trusting(tmp_path_factory):
    settings = {"http": {"hosts": ["Warden.example.org"]}}
    with PrivateDaemon(tmp_path_factory.mktemp("trusting"), settings) as daemon:
        yield daemon


@pytest.mark.parametrize(("method", "route"), sorted(every_route()))
def test_every_route_demands_its_role(locked, method, route):
    def status(headers):
        path = re.sub(r"\{.*?\}", "1", route)
        return locked.request(method, path, None if method == "GET" else {}, headers).status

    # Vitrage's routes are served with and without a final slash.
    plain = route.removesuffix("/") or "/"
    if plain in PUBLIC:
        assert method == "GET"
        assert status({}) not in (401, 403)
        return
    needed = ROLES.index(EXCEPTIONS.get((method, plain), "read" if method == "GET" else "operate"))
    assert status({}) in (401, 403)
    assert status(bearer("wrong")) in (401, 403)
    assert [status(bearer(role)) for role in ROLES[:needed]] == [403] * needed
    assert status(bearer(ROLES[needed])) not in (401, 403, 500)


@pytest.mark.parametrize(
    "header", ["", "Bearer", "Bearer ", "Basic read-token", "read-token", "Bearer read-toke\xf1"]
)
def test_a_malformed_authorization_is_no_token(locked, header):
    reply = locked.request("GET", "/api/v1/whoami", headers={"Authorization": header})
    assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_the_audit_trail_says_who_did_what_and_why(locked):
    locked.request("POST", "/api/v1/pause", {"reason": "Tape \x1b[2J fire"}, bearer("operate"))
    locked.request("POST", "/api/v1/resume", {"reason": "fire is out"}, bearer("admin"))
    locked.token = "read-token"
    try:
        first = locked.request("GET", "/api/v1/audit?search=FIRE&limit=1").json()
        [second] = locked.items("audit", search="FIRE", cursor=first["next"])
        assert (first["total"], first["items"][0]["actor"]) == (2, "admin-holder")
        assert (second["actor"], second["action"]) == (
            "operate-holder",
            "paused all outside effects",
        )
        assert locked.items("audit", since="2999-01-01") == []

        printed = locked.command("audit", "fire", "--actor", "operate-holder").stdout
        assert "Tape \\x1b[2J fire" in printed
        assert "admin-holder" not in printed
    finally:
        locked.token = None


async def test_a_reload_revokes_a_token(start_daemon):
    daemon = await start_daemon({"http": {"tokens": TOKENS}})
    daemon.token = "read-token"
    assert daemon.request("GET", "/api/v1/whoami").json() == {"name": "read-holder", "role": "read"}

    daemon.configure(daemon.settings | {"http": {"tokens": {"a": TOKENS["admin-holder"]}}})
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.request("GET", "/api/v1/whoami").status == 401)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"listen": "0.0.0.0:8470"}, "needs tokens"),
        ({"tokens": {"a": {"token": ""}}}, "the token of a must be one line"),
        ({"tokens": {"a": {"token": "x\ny"}}}, "the token of a must be one line"),
        ({"tokens": {"a": {"token": "x"}, "b": {"token": "x"}}}, "a and b have the same token"),
    ],
)
def test_unsafe_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        HttpSettings.model_validate(settings)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example", "Content-Type": "text/plain"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "[oops"},
    ],
    ids=str,
)
def test_another_sites_page_cannot_give_a_command(trusting, headers):
    assert trusting.request("POST", "/api/v1/pause", {}, headers).status == 403
    assert trusting.items("audit", search="paused") == []


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9000"}, 200),
        ({"Host": "[::1]:8470"}, 200),
        ({"Host": "warden.example.org"}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ({"Host": "other.example", "Sec-Fetch-Dest": "document"}, 403),
    ],
    ids=str,
)
def test_programs_tunnels_and_links_can_read(trusting, headers, status):
    assert trusting.request("GET", "/api/v1/whoami", headers=headers).status == status


def test_with_tokens_any_host_name_will_do(locked):
    headers = {"Host": "front.example.org", **bearer("read")}
    assert locked.request("GET", "/api/v1/whoami", headers=headers).status == 200


@pytest.mark.parametrize("path", ["/", "/api/v1/rejected", "/nowhere"])
def test_answers_forbid_framing_sniffing_and_foreign_scripts(trusting, path):
    headers = trusting.request("GET", path).headers
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "script-src 'self';" in headers["Content-Security-Policy"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused_by_name(trusting, chunked):
    pieces = [b" " * limits.MESSAGE_BYTES, b"{}"]
    connection = http.client.HTTPConnection("127.0.0.1", trusting.port, timeout=60)
    headers = {"Content-Type": "application/json", "Connection": "close"}
    connection.request("POST", "/api/v1/resume", pieces if chunked else b"".join(pieces), headers)
    reply = connection.getresponse()
    assert reply.status == 413
    assert "16 MiB" in json.load(reply)["detail"]


def test_an_announced_excess_is_refused_before_it_is_sent(trusting):
    connection = http.client.HTTPConnection("127.0.0.1", trusting.port, timeout=60)
    connection.request("POST", "/api/v1/resume", headers={"Content-Length": str(2**40)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_body_at_the_limit_is_taken(trusting):
    assert (
        trusting.request("POST", "/api/v1/resume", b"{}".rjust(limits.MESSAGE_BYTES)).status == 200
    )
