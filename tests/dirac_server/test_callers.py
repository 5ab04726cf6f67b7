"""Callers are who they prove to be."""

import json
from datetime import timedelta

import aiohttp
import pytest
from cryptography import x509

from gridwarden.daemon.adapters.dirac.certificates import normal_dn, spell_dn
from gridwarden.daemon.settings.checks import find_faults
from gridwarden.daemon.settings.file import ConfigFile
from tests.dirac_server.served import REQUESTS, request_text
from tests.services.dirac_lab.configuration import cfg_text, registry
from tests.services.dirac_lab.pki import Pki, dn
from tests.services.waiting import eventually

BAN = {"Name": "DISK", "Status": "Banned", "TokenOwner": "prod"}


async def who(served, user, extra=None):
    answer = await served.ask("whoami", user=user, extra=extra)
    if isinstance(answer, tuple):
        assert answer[0] == 401
        return answer[1]
    return answer["Value"]["username"], answer["Value"]["group"]


async def test_a_chain_names_its_person_and_the_group_claimed_nearest_to_them(serve, pki, tmp_path):
    served, alice, file = await serve(), pki.issue("alice"), tmp_path / "credential.pem"
    for credential in (
        alice,
        alice.delegate(),
        alice.delegate("lab_user").delegate(),
        alice.delegate().delegate("lab_user"),
        alice.delegate("lab_user").delegate("lab_prod"),
    ):
        assert await who(served, credential.save(file)) == ("alice", "lab_user")


async def test_the_registry_must_confirm_the_person_and_the_group(serve, pki, tmp_path):
    served, file = await serve(), tmp_path / "credential.pem"
    alice = pki.issue("alice")
    assert "not in the group lab_prod" in await who(served, alice.delegate("lab_prod").save(file))
    assert "no registered host" in await who(served, alice.delegate("hosts").save(file))
    assert "no certificate" in await who(served, None)
    stranger = pki.issue("stranger").delegate("lab_user").save(file)
    assert "/O=Lab/CN=stranger is no registered user" in await who(served, stranger)
    assert (await served.ask("putRequest", request_text(), user=stranger))[0] == 401
    assert len(await served.value("select", "ResourceStatus", {}, user=stranger)) == 4


async def test_only_a_trusted_host_acts_for_others(serve):
    served = await serve()
    assert await who(served, "host", "hosts") == ("localhost", "hosts")
    assert await who(served, "host", [dn("bob"), "lab_user"]) == ("bob", "lab_user")
    assert "not in the group" in await who(served, "host", [dn("bob"), "lab_prod"])
    assert "no registered host" in await who(served, "alice", [dn("prod"), "lab_prod"])
    assert "no registered host" in await who(served, "alice", "hosts")
    assert await who(served, "alice", "lab_prod") == ("alice", "lab_user")
    served.write_registry(registry() | {"Hosts": {"localhost": {"DN": dn("localhost")}}})
    assert "no TrustedHost" in await who(served, "host", [dn("bob"), "lab_user"])


async def test_the_handshake_refuses_what_expired_or_comes_from_elsewhere(serve, pki, tmp_path):
    served, over = await serve(), timedelta(minutes=-1)
    for credential in (
        pki.issue("alice").delegate("lab_user", over),
        pki.issue("alice", over).delegate("lab_user"),
        Pki(tmp_path / "other").issue("alice").delegate("lab_user"),
    ):
        with pytest.raises(aiohttp.ClientError):
            await served.ask("ping", user=credential.save(tmp_path / "credential.pem"))


async def test_a_revocation_reaches_even_an_open_connection(serve, tmp_path):
    pki = Pki(tmp_path / "own")
    served, alice = await serve(pki=pki), pki.issue("alice").delegate("lab_user")
    renewed = pki.issue("alice").delegate("lab_user").save(tmp_path / "renewed.pem")
    async with served.session(alice.save(tmp_path / "alice.pem")) as session:

        async def is_refused():
            async with session.post(f"/{REQUESTS}", data={"method": "ping"}) as reply:
                return reply.status == 401 and "revoked" in await reply.text()

        assert not await is_refused()
        # A list that is out of date still revokes.
        pki.revoke(alice, lifetime=timedelta(days=-1))
        await eventually(is_refused)
    assert await who(served, renewed) == ("alice", "lab_user")


async def test_the_registry_is_read_again_and_a_broken_one_changes_nothing(serve):
    served, section = await serve(), registry()
    section["Users"]["alice"]["Suspended"] = "other, lab"
    del section["Users"]["bob"]
    text = cfg_text({"Registry": section}).replace("\n", "\r\n")
    served.registry_file.write_text(text, encoding="utf-16")
    assert "alice is suspended" in await who(served, "alice")
    assert "no registered user" in await who(served, "bob")
    for broken in (text[: len(text) // 2], ""):
        served.registry_file.write_text(broken)
        assert await who(served, "prod") == ("prod", "lab_prod")


async def test_statuses_are_written_by_site_managers_and_the_audit_names_them(serve, query):
    served = await serve()
    for method in ("addOrModify", "addIfNotThere", "insert", "delete"):
        status, cause = await served.ask(method, "ResourceStatus", BAN)
        assert (status, "needs SiteManager" in cause) == (401, True)
    await served.value("addOrModify", "ResourceStatus", BAN, user="host", extra=[dn("prod"), ""])
    assert await query("SELECT actor, action FROM audit") == [
        {"actor": "prod", "action": "set Banned on DISK"}
    ]


@pytest.mark.parametrize(
    "claim",
    [
        {"Owner": "bob", "OwnerGroup": "lab_user"},
        {"Owner": "alice", "OwnerGroup": "lab_prod"},
        {"OwnerDN": dn("bob"), "OwnerGroup": "lab_user"},
        {"owner": "bob", "owner_group": "lab_user"},
        {"OWNER": "bob", "ownergroup": "lab_user"},
    ],
)
async def test_naming_another_owner_needs_delegation(serve, claim):
    served = await serve()
    assert (await served.ask("putRequest", request_text(**claim)))["Errno"] == 1111
    assert await served.value("putRequest", request_text(**claim), user="host", extra="hosts") == 1


async def test_nobody_takes_over_the_request_of_another_by_its_id(serve):
    served = await serve()
    number = await served.value("putRequest", request_text(), user="bob")
    assert (await served.ask("putRequest", request_text(RequestID=number)))["Errno"] == 1111
    assert json.loads(await served.value("peekRequest", number))["Owner"] == "bob"


async def test_a_web_page_cannot_use_the_certificate_in_a_browser(serve):
    served, origin = await serve(), {"Origin": "https://example.org"}
    async with served.session("alice") as session:
        reply = await session.post(f"/{REQUESTS}", data={"method": "whoami"}, headers=origin)
    assert reply.status == 401


def test_a_dn_has_one_spelling():
    name = x509.Name.from_rfc4514_string("1.2.840.113549.1.9.1=z@x.org,CN=host/Zoé,DC=org")
    assert spell_dn(name) == r"/DC=org/CN=host/Zo\xC3\xA9/emailAddress=z@x.org"
    for written in (r"CN=host\/Zo\xC3\xA9", "CN=host/Zoé"):
        assert normal_dn(f" /DC=org/{written}/emailAddress=z@x.org") == spell_dn(name)


def test_check_names_the_files_that_cannot_be_used(pki, tmp_path):
    (tmp_path / "unhashed").mkdir()
    (tmp_path / "dirac.cfg").write_text("Registry\n{\n")
    (tmp_path / "config.toml").write_text(
        f'dirac.ca = "unhashed"\n[dirac.server]\ncertificate = "{pki.host}"\nregistry = "dirac.cfg"'
    )
    file = ConfigFile.read(tmp_path / "config.toml")
    faults = "\n".join(map(str, find_faults(file, file.load())))
    assert "run `openssl rehash`" in faults
    assert "dirac.cfg:1: section 'Registry' is never closed" in faults
