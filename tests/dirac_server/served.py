"""Calls to `[dirac.server]`, in the form that DIRAC's clients send."""

import json
import ssl

import aiohttp

from gridwarden.daemon.sandbox.ports import free_port
from tests.services.dirac_lab.configuration import cfg_text, registry

REQUESTS = "RequestManagement/TornadoReqManager"
STATUS = "ResourceStatus/TornadoResourceStatus"
_STATUS_METHODS = {"select", "insert", "delete", "addOrModify", "addIfNotThere"}


def request_text(*operations, **fields):
    usual = [{"Type": "RemoveFile", "Files": [{"LFN": "/lab/a"}]}]
    return json.dumps({"RequestName": "r", "Operations": list(operations) or usual, **fields})


def time(text):
    return {"__dCls": "dt", "obj": text}


class Served:
    def __init__(self, pki, folder):
        self.pki, self.registry_file = pki, folder / "registry.cfg"
        self.write_registry(registry())
        self.settings = {
            "ca": str(pki.trusted),
            "server": {
                "listen": f"127.0.0.1:{free_port()}",
                "certificate": str(pki.host),
                "registry": str(self.registry_file),
            },
        }

    def write_registry(self, section):
        self.registry_file.write_text(cfg_text({"Registry": section}))

    def session(self, user):
        """`user` is one of the lab's, "host", the path of a credential, or None."""
        tls = ssl.create_default_context(cafile=self.pki.ca)
        if user:
            tls.load_cert_chain(self.pki.folder / f"{user}.pem" if isinstance(user, str) else user)
        base = f"https://{self.settings['server']['listen']}"
        return aiohttp.ClientSession(base, connector=aiohttp.TCPConnector(ssl=tls))

    async def ask(self, method, *arguments, user="alice", extra=None, service=None):
        """DIRAC's answer, or the HTTP status and the text of a refusal."""
        form = {"method": method, "args": json.dumps(arguments), "clientVO": "lab"}
        if extra is not None:
            form["extraCredentials"] = json.dumps(extra)
        service = service or (STATUS if method in _STATUS_METHODS else REQUESTS)
        async with self.session(user) as session, session.post(f"/{service}", data=form) as reply:
            return await reply.json() if reply.status == 200 else (reply.status, await reply.text())

    async def value(self, method, *arguments, **options):
        answer = await self.ask(method, *arguments, **options)
        assert isinstance(answer, dict) and answer["OK"], answer
        return answer["Value"]
