import shutil
import ssl
from contextlib import suppress
from urllib.error import URLError
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

import pytest

from gridwarden.daemon.sandbox.daemon import wait_until
from tests.operating.doctor import diagnose
from tests.operating.tls_servers import postgres_over_tls, rabbit_over_tls
from tests.services.authority import Authority
from tests.services.broker import BrokerClient


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("stranger"))


@pytest.fixture(scope="module")
def database_url_trusting(authority):
    with postgres_over_tls(authority) as port:
        address = f"warden:right-password@127.0.0.1:{port}/postgres"
        yield lambda ca: f"postgresql://{address}?sslmode=verify-full&sslrootcert={ca.file}"


@pytest.fixture(scope="module")
def secure_rabbit(authority):
    with rabbit_over_tls(authority) as started:
        yield started


@pytest.fixture
def broker_url_trusting(secure_rabbit, authority):
    address = f"guest:guest@127.0.0.1:{secure_rabbit[0]}/"
    return lambda ca: f"amqps://{address}?cafile={ca.file}&certfile={authority.host}"


def is_ready_for(daemon, ca):
    handler = HTTPSHandler(context=ssl.create_default_context(cafile=ca.file))
    opener = build_opener(ProxyHandler({}), handler)
    with suppress(URLError), opener.open(f"https://127.0.0.1:{daemon.port}/readyz", timeout=30):
        return True
    return False


async def test_https_follows_a_renewed_certificate(start_daemon, authority, stranger, tmp_path):
    certificate = tmp_path / "host.pem"
    shutil.copy(authority.host, certificate)
    daemon = await start_daemon({"http": {"tls": {"certificate": str(certificate)}}}, wait=False)
    wait_until(lambda: is_ready_for(daemon, authority))
    assert not is_ready_for(daemon, stranger)

    certificate.write_text("half written")
    assert is_ready_for(daemon, authority)

    shutil.copy(stranger.host, certificate)
    assert is_ready_for(daemon, stranger)


async def test_a_key_of_another_certificate_stops_the_start(start_daemon, authority, stranger):
    tls = {"certificate": str(authority.host), "key": str(stranger.host)}
    daemon = await start_daemon({"http": {"tls": tls}}, wait=False)
    assert daemon.process.wait(60) == 1
    assert "gridwarden: cannot serve TLS with" in daemon.log_path.read_text()


async def test_a_message_goes_through_broker_and_database_over_tls(
    start_daemon, authority, secure_rabbit, database_url_trusting, broker_url_trusting
):
    settings = {
        "database": {"url": database_url_trusting(authority)},
        "broker": {"url": broker_url_trusting(authority)},
    }
    daemon = await start_daemon(settings)
    async with BrokerClient(secure_rabbit[1].url) as broker:
        await broker.publish("element-changed", b"not JSON")
        await broker.event("message.rejected")

    assert [item["body"] for item in daemon.items("rejected")] == ["not JSON"]
    wait_until(lambda: b'part_up{part="broker"} 1' in daemon.request("GET", "/metrics").body)
    assert "answers over TLS" in await diagnose("database", settings)
    assert "answers over TLS" in await diagnose("broker", settings)


async def test_servers_of_another_authority_are_refused(
    start_daemon, stranger, database_url_trusting, broker_url_trusting
):
    database = {"database": {"url": database_url_trusting(stranger)}}
    broker = {"broker": {"url": broker_url_trusting(stranger)}}
    for settings in (database, broker):
        daemon = await start_daemon(settings, wait=False)
        wait_until(lambda log=daemon.log_path: "CERTIFICATE_VERIFY_FAILED" in log.read_text())
        assert not daemon.is_ready()

    assert "name its CA with ?sslrootcert=" in await diagnose("database", database)
    assert "name its CA with ?cafile=" in await diagnose("broker", broker)


async def test_the_doctor_names_a_wrong_password_without_showing_it(
    authority, database_url_trusting
):
    url = database_url_trusting(authority).replace("right-password", "hunter2")
    found = await diagnose("database", {"database": {"url": url}})
    assert "correct the user or password" in found
    assert "hunter2" not in found
