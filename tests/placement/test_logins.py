"""Logging in to the real Rucio."""

import ssl
from contextlib import asynccontextmanager

import pytest
import trustme
from aiohttp import web
from pydantic import ValidationError

from gridwarden.handlers.connectors.rucio.rules import RucioRules
from gridwarden.handlers.connectors.rucio.session import RucioError, RucioSession
from gridwarden.schema.config.rucio import RucioSettings
from tests.services.rucio import CERN
from tests.services.rucio_front import RucioFront, failure


@asynccontextmanager
async def client(**settings):
    session = RucioSession(RucioSettings(**settings))
    try:
        yield RucioRules(session)
    finally:
        await session.close()


def logins(front):
    return sum(path.startswith("/auth/") for _, path in front.calls)


async def test_one_login_serves_until_the_token_is_refused(rucio):
    async with client(**rucio.settings) as rules:
        assert (await rules.quotas())[CERN].remaining == float("inf")
        await rules.rules()
        assert logins(rucio.front) == 1
        rucio.front.interfere("GET", "/rules/", failure("CannotAuthenticate", 401), times=1)
        assert await rules.rules() == []
        assert logins(rucio.front) == 2


async def test_a_token_is_renewed_before_it_expires(rucio):
    async def about_to_expire(forward):
        reply = await forward()
        reply.headers["X-Rucio-Auth-Token-Expires"] = "Thu, 01 Jan 2026 00:00:00 UTC"
        return reply

    rucio.front.interfere("GET", "/auth/", about_to_expire, times=1)
    async with client(**rucio.settings) as rules:
        for _ in range(3):
            await rules.rules()
    assert logins(rucio.front) == 2


async def test_a_wrong_password_is_named_but_not_shown(rucio):
    async with client(**rucio.settings | {"password": "hunter2"}) as rules:
        with pytest.raises(RucioError, match="CannotAuthenticate") as caught:
            await rules.rules()
    assert "hunter2" not in str(caught.value)


async def test_a_token_file_is_read_again_when_its_token_is_refused(rucio, tmp_path):
    path = tmp_path / "token"
    path.write_text("stale-token")
    async with client(url=rucio.front.url, account=rucio.name, token_file=path) as rules:
        with pytest.raises(RucioError, match="CannotAuthenticate") as caught:
            await rules.rules()
        assert "stale-token" not in str(caught.value)
        path.write_text(rucio.server.token(rucio.name, rucio.password) + "\r\n", "utf-16")
        assert await rules.rules() == []


async def test_a_certificate_logs_in_at_another_host(rucio, tmp_path):
    """In production Apache checks the certificate for Rucio. Here the front does."""
    authority, files = (
        trustme.CA(),
        {name: tmp_path / name for name in ("ca", "certificate", "key")},
    )
    holder = authority.issue_cert("pileup.example.org")
    authority.cert_pem.write_to_path(files["ca"])
    holder.cert_chain_pems[0].write_to_path(files["certificate"])
    holder.private_key_pem.write_to_path(files["key"])
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=files["ca"])
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    token = {"X-Rucio-Auth-Token": rucio.server.token(rucio.name, rucio.password)}
    async with RucioFront(rucio.server.url, tls) as gate:
        gate.interfere("GET", "/auth/x509", lambda _: web.Response(headers=token))
        places = {"url": rucio.front.url, "auth_url": gate.url}
        async with client(**places, account=rucio.name, **files) as rules:
            assert await rules.rules() == []
    assert gate.calls == [("GET", "/auth/x509")]


async def test_a_redirect_is_not_followed(rucio):
    elsewhere = web.Response(status=307, headers={"Location": "/rses/"})
    rucio.front.interfere("GET", "/rules/", lambda _: elsewhere)
    async with client(**rucio.settings) as rules:
        with pytest.raises(RucioError, match="307"):
            await rules.rules()


@pytest.mark.parametrize(
    "login", [{"username": "a", "password": "p", "token": "t"}, {"token": "t", "certificate": "c"}]
)
def test_the_settings_take_only_one_login(login):
    with pytest.raises(ValidationError, match="username and password"):
        RucioSettings(url="https://rucio.example.org", **login)
