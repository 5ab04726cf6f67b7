"""Owners' proxies from DIRAC's real ProxyManager."""

import stat
import time

import pytest

from gridwarden.handlers.connectors.credentials import DAEMON, CredentialError, Identity
from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.keyring import Keyring
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import FILE_CATALOG
from tests.dirac.outgoing import as_host

UPLOAD = """
    from DIRAC.Core.Security.X509Chain import X509Chain
    from DIRAC.FrameworkSystem.Client.ProxyManagerClient import gProxyManager

    for user, hours in hours_by_user.items():
        act_as(user)
        chain, certificate = X509Chain(), f"pki/{user}-certificate.pem"
        value(chain.loadChainFromFile(certificate))
        value(chain.loadKeyFromFile(certificate))
        value(gProxyManager.uploadProxy(chain, restrictLifeTime=hours * 3600))
    result = None
"""


@pytest.fixture(scope="module")
def settings(lab):
    lab.run(UPLOAD, hours_by_user={"alice": 200, "prod": 2})
    settings = as_host(lab)
    host = {"proxy_file": "hostcert.pem", "key_file": "hostkey.pem"}
    settings["credentials"] = {
        "host": {key: str(lab.pki.folder / name) for key, name in host.items()},
        "owners": {"proxy_manager": True},
    }
    settings["storage"] = {"S": {"url": "davs://localhost/x", "credentials": ["owners"]}}
    return settings


@pytest.fixture
async def obtain(settings):
    config, web = Config.model_validate(settings), WebClient()
    keyring = Keyring(config, web)
    yield lambda identity: keyring.obtain(config.storage["S"], identity)
    await web.close()


async def test_a_server_takes_the_proxy_for_the_owner_in_her_group(obtain, lab):
    proxy = await obtain(Identity("alice", "lab_user"))
    assert proxy.expires > time.time() + 23 * 3600
    assert stat.S_IMODE(proxy.proxy_file.stat().st_mode) == 0o600
    assert await obtain(Identity("alice", "lab_user")) is proxy

    settings = as_host(lab, as_host=False)
    settings["credentials"]["host"] = {"proxy_file": str(proxy.proxy_file)}
    dirac = Dirac(Config.model_validate(settings))
    caller = await dirac.call(Call(FILE_CATALOG, "whoami", []), DAEMON)
    await dirac.close()
    assert (caller["username"], caller["group"]) == ("alice", "lab_user")


async def test_a_stored_proxy_near_its_end_still_gives_a_short_one(obtain):
    proxy = await obtain(Identity("prod", "lab_prod"))
    assert 15 * 60 < proxy.expires - time.time() < 2 * 3600


async def test_without_an_uploaded_proxy_or_an_owner_there_is_none(obtain):
    with pytest.raises(CredentialError, match=r"owner 'bob'.*has no proxy registered"):
        await obtain(Identity("bob", "lab_user"))
    with pytest.raises(CredentialError, match="serves calls without an owner"):
        await obtain(DAEMON)
