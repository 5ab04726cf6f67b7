"""Credentials that expire, tokens that the daemon gets itself, and macaroons."""

import asyncio
import base64
import time
from datetime import timedelta

import pytest
from aiohttp import web
from cryptography import x509
from hypothesis import given, settings
from hypothesis import strategies as st
from XRootD import client as xrootd

from gridwarden.handlers.connectors.expiry import proxy_expiry, token_expiry
from gridwarden.handlers.connectors.storage import copy, errors
from tests.connectors.conftest import Server
from tests.connectors.files import GOOD, LFN, adler, files_in, get, put
from tests.connectors.test_webdav import Door
from tests.services import authority as certificates
from tests.services import issuer
from tests.services.storages import xrootd_with_macaroons, xrootd_with_tokens


@pytest.fixture(scope="module")
def token_server(tmp_path_factory, authority):
    folder = tmp_path_factory.mktemp("tokens")
    with xrootd_with_tokens(folder, authority) as found:
        yield Server(found | {"credentials": ["vo"]}, folder)


@pytest.fixture(params=["davs", "roots"])
def area(request, token_server, authority, monkeypatch):
    monkeypatch.setenv("X509_CERT_DIR", str(authority.trusted))
    # XRootD's client gives up TLS for the whole process if it has once found no authorities, as it
    # does in earlier tests.
    xrootd.EnvPutInt("NoTlsOK", 0)
    area = token_server.area(**({"ca": authority.trusted} if request.param == "davs" else {}))
    area.settings["url"] = area.settings["url"].replace("root", request.param, 1)
    return area


@pytest.fixture
async def local(disk, open_storages):
    [local] = open_storages(LOCAL=disk.area().settings)
    await put(local, LFN, b"abc")
    return local


@pytest.fixture
async def iam():
    async with issuer.Issuer() as iam:
        yield iam


@pytest.fixture
def skip(monkeypatch):
    """Moves our clock on, and leaves that of the servers in other processes."""
    return lambda seconds: monkeypatch.setattr(time, "time", lambda now=time.time: now() + seconds)


async def test_xrootd_takes_the_tokens_of_a_client(local, area, iam, open_storages):
    ours, foreign = open_storages(
        {"vo": iam.client},
        A=area.settings | {"audience": "https://lab"},
        B=area.settings | {"audience": "https://elsewhere"},
    )
    await copy(local, ours, LFN)
    assert (await get(ours, LFN), len(iam.grants)) == (b"abc", 1)
    with pytest.raises((errors.DeniedError, errors.UnauthenticatedError)):
        await foreign.size(LFN)


async def test_a_token_that_may_only_create_leaves_nothing_else(local, area, iam, open_storages):
    scope = {"audience": issuer.ANY, "scope": ["storage.read:/", "storage.create:/"]}
    [storage] = open_storages({"vo": iam.client}, A=area.settings | scope)
    await copy(local, storage, LFN)
    assert files_in(area.folder) == [LFN]
    with pytest.raises(errors.DeniedError):
        await storage.remove(LFN)


async def test_a_token_that_has_expired_by_the_servers_clock_is_retried(
    area, open_storages, tmp_path, skip
):
    [storage] = open_storages({"vo": {"token_file": "token"}}, A=area.settings)
    (tmp_path / "token").write_text(issuer.token())
    await put(storage, LFN, b"abc")
    (tmp_path / "token").write_text(issuer.token(seconds=-5))
    with pytest.raises(errors.UnauthenticatedError, match="'vo' has expired"):
        await storage.size(LFN)
    skip(-30)
    with pytest.raises(errors.UnauthenticatedError):
        await storage.size(LFN)


@pytest.mark.parametrize("status", [400, 403, 404, 500])
async def test_a_token_that_expires_during_a_call_is_blamed(open_storages, skip, status):
    async with Door(lambda _: skip(7200) or web.Response(status=status)) as door:
        settings = {"url": door.address, "credentials": ["vo"]}
        [storage] = open_storages({"vo": {"token": issuer.token()}}, A=settings)
        with pytest.raises(errors.UnauthenticatedError, match="has expired"):
            await storage.exists(LFN)


@pytest.mark.parametrize(
    ("token", "error"),
    [(issuer.token(), errors.DeniedError), ("opaque", errors.UnauthenticatedError)],
    ids=["valid", "of unknown age"],
)
async def test_a_denial_is_final_only_with_a_token_known_to_be_valid(
    open_storages, tmp_path, token, error
):
    (tmp_path / "token").write_text(token)
    async with Door(lambda _: web.Response(status=403)) as door:
        settings = {"url": door.address, "credentials": ["vo"]}
        with pytest.raises(error):
            await open_storages({"vo": {"token_file": "token"}}, A=settings)[0].size(LFN)


async def test_a_key_that_s3_refuses_is_retried(open_storages):
    async with Door(lambda _: web.Response(status=403)) as door:
        keys = {"access_key": "old", "secret_key": "old"}
        [storage] = open_storages(A={"url": "s3://b", "endpoint": door.address, **keys})
        with pytest.raises(errors.UnauthenticatedError) as raised:
            await storage.size(LFN)
    assert raised.value.http_status == 403


async def test_each_storage_gets_one_token_for_its_own_audience(iam, open_storages):
    disk, tape = open_storages(
        {"vo": iam.client},
        DISK={"url": "davs://localhost:1/vo", "credentials": ["vo"]},
        TAPE={"url": "davs://localhost:2/vo", "credentials": ["vo"], "tape": True},
    )
    await asyncio.gather(*(storage.obtain_credential() for storage in [disk, tape] * 20))
    assert sorted((grant["audience"], grant["scope"]) for grant in iam.grants) == [
        ("https://localhost:1", issuer.EVERYTHING),
        ("https://localhost:2", f"{issuer.EVERYTHING} storage.stage:/"),
    ]


async def test_a_token_is_renewed_early_and_outlasts_an_outage(iam, open_storages, skip):
    [storage] = open_storages(
        {"vo": iam.client}, A={"url": "davs://localhost:1", "credentials": ["vo"]}
    )
    first = await storage.obtain_credential()
    skip(1900)
    second = await storage.obtain_credential()
    iam.down = True
    skip(1900)
    assert first != second == await storage.obtain_credential()
    skip(1900)
    with pytest.raises(errors.UnauthenticatedError, match="HTTP 503"):
        await storage.obtain_credential()
    iam.down = False
    skip(10)
    assert await storage.obtain_credential() != second


async def test_a_secret_is_neither_quoted_nor_sent_to_another_host(iam, open_storages):
    settings = {"url": "davs://localhost:1", "credentials": ["vo"]}
    [storage] = open_storages({"vo": iam.client | {"client_secret": "wr0ng"}}, A=settings)
    with pytest.raises(errors.UnauthenticatedError, match="invalid_client") as raised:
        await storage.obtain_credential()
    assert "wr0ng" not in str(raised.value)
    iam.token_endpoint = iam.address.replace("127.0.0.1", "localhost") + "/token"
    with pytest.raises(errors.UnauthenticatedError, match="set token_url"):
        await open_storages({"vo": iam.client}, A=settings)[0].obtain_credential()
    assert iam.grants == []


async def test_a_third_party_copy_with_a_proxy_uses_a_macaroon(authority, open_storages, tmp_path):
    credentials = {"vo": {"proxy_file": authority.proxy(tmp_path / "ada.pem", "ada")}}
    with xrootd_with_macaroons(tmp_path, authority, "ada") as found:
        settings = {"url": found["url"].replace("root:", "davs:"), "ca": authority.trusted}
        server = Server(settings | {"credentials": ["vo"], "third_party_copy": True}, tmp_path)
        source, target = open_storages(
            credentials, A=server.area().settings, B=server.area().settings
        )
        await put(source, LFN, GOOD)
        source.read = None
        await copy(source, target, LFN, checksum=adler(GOOD))
        assert await get(target, LFN) == GOOD


async def test_an_expired_proxy_is_not_shown(authority, open_storages, tmp_path):
    proxy = authority.proxy(tmp_path / "proxy", "ada", timedelta(hours=-1))
    settings = {"url": "davs://localhost:1", "credentials": ["vo"]}
    with pytest.raises(errors.UnauthenticatedError, match="has expired"):
        await open_storages({"vo": {"proxy_file": proxy}}, A=settings)[0].size(LFN)


def test_voms_attributes_may_expire_before_their_proxy():
    validity = b"\x30\x22\x18\x0f20010101000000Z\x18\x0f20010909014640Z"
    voms = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.8005.100.100.5"), validity)
    proxy, _ = certificates._issue("CN=ada", None, voms)
    ends, attributes_end = proxy_expiry(proxy.public_bytes(certificates.PEM))
    assert (ends, attributes_end) == (proxy.not_valid_after_utc.timestamp(), 10**9)


def test_a_macaroon_tells_its_expiry():
    macaroon = base64.urlsafe_b64encode(b"0024cid before:2001-09-09T01:46:40Z\n").decode()
    assert token_expiry(macaroon.rstrip("=")) == 10**9


@settings(derandomize=True, max_examples=100)
@given(st.lists(st.binary() | st.sampled_from([b'{"exp": []}', b"[1]", b'{"exp": null}'])))
def test_a_token_of_any_other_form_has_no_known_expiry(parts):
    assert token_expiry(".".join(base64.urlsafe_b64encode(part).decode() for part in parts)) is None
