"""What the real DIRAC cannot be made to do on demand, and the checks of `[dirac]`."""

import asyncio
import ssl

import pytest

from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.handlers.connectors.credentials import DAEMON, CredentialError, Identity
from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.errors import DiracUnavailableError
from gridwarden.handlers.connectors.dirac.owners import find_owner
from gridwarden.handlers.requests.job import RequestsJob
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import DiracSettings
from gridwarden.schema.dencode import encode
from gridwarden.schema.dirac_registry import Owner
from tests.services.dirac import DiracStandIn
from tests.services.dirac_lab.configuration import cfg_text
from tests.services.dirac_lab.pki import Pki

PING = Call("Demo/Service", "ping", [])
CATALOG = {"DataManagement/FileCatalog": "https://localhost/DataManagement/FileCatalog"}


def frame(body):
    return b"%d:%b" % (len(body), body)


ACCEPTED = frame(b'{"OK": true}')


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    return Pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture
async def ask_dips(pki, connect):
    """Calls a dips server that sends the given bytes, and then hangs up or stays silent."""

    async def ask(sent, *, hangs_up=True, timeout="1m"):
        async def serve(reader, writer):
            writer.write(sent)
            await (reader.readuntil(b"[]}") if hangs_up else reader.read())
            writer.close()

        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(pki.host)
        async with await asyncio.start_server(serve, "127.0.0.1", ssl=tls) as server:
            url = f"dips://127.0.0.1:{server.sockets[0].getsockname()[1]}/Demo/Service"
            settings = {"services": {PING.service: url}, "ca": str(pki.ca), "timeout": timeout}
            return await connect(Dirac, dirac=settings).call(PING, DAEMON)

    return ask


async def test_a_dips_server_may_answer_in_dencode_after_a_keep_alive(ask_dips):
    keep_alive = b"dka" + frame(b'{"OK": true, "Value": {"id": "1", "kaping": false}}')
    assert await ask_dips(ACCEPTED + keep_alive + frame(encode({"OK": True, "Value": 7}))) == 7


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (b"", "closed the connection"),
        (b"20:{", "closed the connection"),
        (b"HTTP/1.1 400 Bad\r\nServer: x", "not in the dips protocol"),
        (b"99999999999:", "exceeds"),
        (frame(b"[]"), "not one of DIRAC's"),
    ],
)
async def test_a_broken_dips_answer_is_no_success(ask_dips, sent, cause):
    with pytest.raises(DiracUnavailableError, match=cause):
        await ask_dips(ACCEPTED + sent)


async def test_a_silent_dips_server_is_given_up(ask_dips):
    with pytest.raises(DiracUnavailableError, match="no answer in time"):
        await ask_dips(ACCEPTED, hangs_up=False, timeout="1s")


async def test_a_service_is_called_at_whichever_of_its_urls_answers(connect):
    async with DiracStandIn() as first, DiracStandIn() as second:
        dead = f"dips://127.0.0.1:{free_port()}/Demo/Service"
        urls = [dead, first.url(PING.service), second.url(PING.service)]
        dirac = connect(Dirac, dirac={"services": {PING.service: urls}})
        first.answer = 503
        for _ in range(3):
            await dirac.call(PING, DAEMON)
        assert (len(first.calls), len(second.calls)) == (1, 3)
        first.answer, second.answer = None, 503
        await dirac.call(PING, DAEMON)
        assert len(first.calls) == 2


async def test_an_owner_is_found_in_the_registry_as_it_stands_now(tmp_path):
    users = {"ada": {"DN": "/CN=Ada, /CN=Ada Again", "DefaultGroup": "prod"}}
    groups = {"a": {"Users": "ada"}, "prod": {"Users": "ada, bo", "VOMSRole": "/vo/Role=prod"}}
    registry, settings = tmp_path / "dirac.cfg", DiracSettings(registry=tmp_path / "dirac.cfg")
    registry.write_text(cfg_text({"Registry": {"Users": users, "Groups": groups}}))
    assert await find_owner(settings, Identity("ada")) == Owner("/CN=Ada", "prod", uses_voms=True)
    assert await find_owner(settings, Identity("/CN=Ada Again", "a")) == Owner("/CN=Ada Again", "a")
    with pytest.raises(CredentialError, match="no user 'bo'"):
        await find_owner(settings, Identity("bo"))
    users["bo"] = {"DN": "/CN=Bo"}
    registry.write_text(cfg_text({"Registry": {"Users": users, "Groups": groups}}), "utf-16")
    assert (await find_owner(settings, Identity("bo"))).dn == "/CN=Bo"


@pytest.mark.parametrize(
    ("settings", "path", "cause", "warning"),
    [
        ({"dirac": {"vo": "vo"}}, ("dirac",), "DIRAC's stays as it is", True),
        ({"catalogs": {"X": {"type": "dirac"}}}, ("catalogs", "X"), "in [dirac.services]", False),
        ({"catalogs": {"X": {"type": "dirak"}}}, ("catalogs", "X", "type"), "'dirac'", False),
        (
            {"catalogs": {"X": {"type": "dirac", "servise": "A/B"}}},
            ("catalogs", "X", "servise"),
            "did you mean 'service'",
            False,
        ),
        (
            {"catalogs": {"FileCatalog": {"type": "built-in", "write_only": True}}},
            ("requests", "catalogs"),
            "not write-only",
            False,
        ),
        ({"dirac": {"finalize_jobs": True}}, ("dirac", "finalize_jobs"), "JobMonitoring", False),
        ({"dirac": {"as_host": True}}, ("dirac", "as_host"), "the host's own rights", True),
        ({"dirac": {"registry": "/nowhere.cfg"}}, ("dirac", "registry"), "cannot read", False),
        (
            {"credentials": {"c": {"proxy_manager": True}}},
            ("credentials", "c", "proxy_manager"),
            "Framework/ProxyManager",
            False,
        ),
        (
            {"storage": {"A": {"url": "/tmp"}, "B": {"url": "/usr", "same_place_as": "A"}}},
            ("storage", "B", "same_place_as"),
            "at the same URL",
            False,
        ),
    ],
)
def test_check_names_what_is_missing(settings, path, cause, warning):
    faults = RequestsJob.check(Config.model_validate(settings))
    fault = next(each for each in faults if each.path == path)
    assert (cause in fault.cause, fault.warning) == (True, warning), fault.cause


@pytest.mark.parametrize("kind", ["dirac", "built-in"])
def test_a_section_for_the_file_catalog_ends_the_warning(kind):
    settings = {"dirac": {"services": CATALOG}, "catalogs": {"FileCatalog": {"type": kind}}}
    assert RequestsJob.check(Config.model_validate(settings)) == []
