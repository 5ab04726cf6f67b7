import pytest
from aiohttp import web

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage import Storages, errors, probe_reading, probe_writing
from tests.services.loopback import LoopbackServer
from tests.services.storages import xrootd_server


@pytest.fixture
async def server(authority):
    """Records the token, or else the user's name, of each call."""

    async def record(request):
        subject = (request.get_extra_info("peercert") or {}).get("subject")
        server.callers.append(subject[1][0][1] if subject else request.headers["Authorization"])
        return web.Response(status=404)

    server = LoopbackServer(authority.server_context())
    server.callers = []
    server.application.router.add_route("*", "/{path:.*}", record)
    async with server:
        yield server


@pytest.fixture
def storages_with(connect, server, authority):
    def storages_with(**credentials):
        settings = {"url": server.address, "ca": authority.file, "credentials": list(credentials)}
        return connect(Storages, storage={"A": settings}, credentials=credentials)

    return storages_with


async def test_the_most_specific_credential_is_shown(storages_with, server):
    storages = storages_with(
        anybody={"token": "any"},
        group={"token": "group", "groups": ["prod"]},
        owner={"token": "owner", "owners": ["ada"]},
        both={"token": "both", "owners": ["ada"], "groups": ["admin"]},
    )
    for identity in [(), ("bob", "prod"), ("ada", "prod"), ("ada", "admin"), ("bob", "admin")]:
        await probe_reading(storages.open("A", Identity(*identity)))
    assert [caller.split()[1] for caller in server.callers] == [
        "any",
        "group",
        "owner",
        "both",
        "any",
    ]


async def test_nobody_borrows_the_credential_of_another(storages_with, server):
    storages = storages_with(ada={"token": "secret", "owners": ["ada"]})
    with pytest.raises(errors.UnauthenticatedError, match="serves owner 'bob' in group 'user'"):
        await probe_reading(storages.open("A", Identity("bob", "user")))
    assert server.callers == []


async def test_a_renewed_token_is_used_however_it_was_saved(storages_with, server, tmp_path):
    storage = storages_with(vo={"token_file": "token"}).open("A")
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "token").write_text(f"in-{encoding}\r\n", encoding)
        await probe_reading(storage)
    assert server.callers == ["Bearer in-utf-8", "Bearer in-utf-8-sig", "Bearer in-utf-16"]


@pytest.mark.parametrize("key", ["token_file", "proxy_file"])
@pytest.mark.parametrize("text", [None, "", "hush\nX-Other: hush"])
async def test_an_unusable_file_is_named_but_not_quoted(storages_with, tmp_path, key, text):
    if text is not None:
        (tmp_path / "vo").write_text(text)
    with pytest.raises(errors.UnauthenticatedError, match="vo") as raised:
        await probe_reading(storages_with(vo={key: "vo"}).open("A"))
    assert "hush" not in str(raised.value).replace(str(tmp_path), "")


async def test_a_renewed_proxy_is_used(storages_with, server, authority, tmp_path):
    storage = storages_with(vo={"proxy_file": "proxy"}).open("A")
    for user in ("ada", "bob"):
        authority.proxy(tmp_path / "proxy", user)
        await probe_reading(storage)
    assert server.callers == ["ada", "bob"]


async def test_xrootd_logs_in_with_each_proxy(authority, connect, tmp_path, monkeypatch):
    monkeypatch.setenv("X509_CERT_DIR", str(authority.trusted))
    credentials = {
        user: {"owners": [user], "proxy_file": authority.proxy(tmp_path / user, user)}
        for user in ("ada", "bob")
    }
    with xrootd_server(tmp_path, authority, users=["ada"]) as settings:
        storage = {"A": settings | {"credentials": list(credentials)}}
        storages = connect(Storages, storage=storage, credentials=credentials)
        await probe_writing(storages.open("A", Identity("ada")))
        with pytest.raises(errors.UnauthenticatedError):
            await probe_reading(storages.open("A", Identity("bob")))
        authority.proxy(tmp_path / "bob", "ada")
        await probe_writing(storages.open("A", Identity("bob")))
