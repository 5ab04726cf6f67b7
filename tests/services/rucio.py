"""The real Rucio server on loopback, shared by the tests of one process.

A test module gets the fixtures by importing `rucio_server` and `rucio`.
"""

import asyncio
import itertools
import json
import os
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port
from tests.services.database import execute
from tests.services.install import tool_environment
from tests.services.rucio_front import RucioFront

ORIGIN, CERN, DESY, KIT, RAL = DISKS = (
    "T1_US_FNAL_Disk",
    "T2_CH_CERN",
    "T2_DE_DESY",
    "T1_DE_KIT_Disk",
    "T1_UK_RAL_Disk",
)
TAPE = "T1_US_FNAL_Tape"
FILE_BYTES = 1000
CUSTOM = "group.wmcore"

# CMS's names. Pileup accounts also get rights that the stock policy keeps for administrators, who
# have no quotas. Every other account has the stock permissions.
_POLICY = {
    "__init__.py": "",
    "schema.py": (
        'SCHEMAS = {"name": {"type": "string", "maxLength": 500, "pattern": "^[\\\\w/#.-]+$"},'
        ' "rse": {"type": "string", "pattern": "^[\\\\w-]+$"}}\n'
        'NAME, RSE = SCHEMAS["name"], SCHEMAS["rse"]\n'
    ),
    "permission.py": (
        "def has_permission(issuer, action, kwargs, session=None):\n"
        '    ours = ("_rule", "_replicas", "_replicas_states", "add_did", "add_dids", "to_dids")\n'
        '    return (issuer.external.startswith("pileup") and action.endswith(ours)) or None\n'
    ),
}
_BOOTSTRAP = """
import sys
from rucio.db.sqla import constants, models, session, util
models.register_models(session.get_engine())
util.create_base_vo()
util.create_root_account()
for name in sys.argv[1:]:
    from rucio.core.vo import add_vo
    with session.db_session(constants.DatabaseOperationType.WRITE) as writing:
        add_vo(name, name, "nobody@example.invalid", session=writing)
"""
_numbers = itertools.count()


def did_path(name, scope="cms"):
    return f"/dids/{scope}/{quote(name, safe='')}"


class RucioServer:
    def __init__(self, folder, database_url, *, vos=()):
        """With `vos`, the server has those and `call` acts in the first."""
        self.database_url = database_url
        self._vos = vos
        self.url = f"http://127.0.0.1:{free_port()}"
        self._folder = folder
        self._tools = tool_environment("rucio", "rucio==41.5.1", "gunicorn>=27", "psycopg[binary]")
        self._environment = {
            **os.environ,
            "RUCIO_CONFIG": str(folder / "rucio.cfg"),
            "PYTHONPATH": str(folder),
        }
        self._headers = {}
        self._sites = set()

    def __enter__(self):
        self._configure()
        self.run("python", "-c", _BOOTSTRAP, *self._vos)
        options = ["--bind", self.url.removeprefix("http://"), "--threads", "4", "--timeout", "0"]
        application = "rucio.web.rest.flaskapi.v1.main:application"
        with (self._folder / "server.log").open("wb") as log:
            self._process = subprocess.Popen(
                [self._tools / "gunicorn", *options, "--no-control-socket", application],
                env=self._environment,
                stdout=log,
                stderr=log,
            )
        try:
            wait_until(self._log_in, 180)
            for scope in ("cms", CUSTOM, "vo"):
                self.call("POST", f"/accounts/root/scopes/{scope}")
            self.add_sites(*DISKS)
            self.add_sites(TAPE, rse_type="TAPE")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.send_signal(signal.SIGINT)  # SIGTERM would wait for idle connections.
        self._process.wait()

    def _configure(self):
        (self._folder / "policy").mkdir()
        for name, text in _POLICY.items():
            (self._folder / "policy" / name).write_text(text)
        database = self.database_url.replace("postgresql", "postgresql+psycopg", 1)
        sections = {
            "common": "loglevel = WARNING" + "\nmulti_vo = True" * bool(self._vos),
            "database": f"default = {database.replace('%', '%%')}\nschema = public",
            "policy": "package = policy" + "".join(f"\npackage-{vo} = policy" for vo in self._vos),
            # Otherwise Rucio would look for a memcached on its usual port.
            "cache": f"url = unix:{self._folder}/no-cache",
            "bootstrap": "userpass_identity = root\nuserpass_pwd = root",
        }
        text = "".join(f"[{name}]\n{keys}\n" for name, keys in sections.items())
        (self._folder / "rucio.cfg").write_text(text)

    def _log_in(self):
        assert self._process.poll() is None, (self._folder / "server.log").read_text()
        with suppress(OSError):
            self._headers = {"X-Rucio-Auth-Token": self.token("root", "root")}
        return self._headers

    def _open(self, method, path, body, headers):
        data = None if body is None else json.dumps(body).encode()
        request = Request(self.url + path, data, headers, method=method)
        return build_opener(ProxyHandler({})).open(request, timeout=120)

    def token(self, account, password):
        login = {"Account": account, "Username": account, "Password": password}
        if self._vos:
            login["VO"] = self._vos[0]
        headers = {f"X-Rucio-{key}": value for key, value in login.items()}
        with self._open("GET", "/auth/userpass", None, headers) as reply:
            return reply.headers["X-Rucio-Auth-Token"]

    def call(self, method, path, body=None):
        """As root. Gives the reply's lines of JSON."""
        headers = self._headers | {"Content-Type": "application/json"}
        with self._open(method, path, body, headers) as reply:
            return [json.loads(line) for line in reply if line.startswith((b"{", b"["))]

    def run(self, program, *arguments):
        done = subprocess.run(
            [self._tools / program, *arguments], env=self._environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()

    def add_sites(self, *names, **properties):
        for name in set(names) - self._sites:
            self.call("POST", f"/rses/{name}", {"rse_type": "DISK", **properties})
            operations = ("read", "write", "delete", "third_party_copy_read")
            protocol = {
                "hostname": "127.0.0.1",
                "port": 1,
                "prefix": f"/{name}/",
                "impl": "rucio.rse.protocols.webdav.Default",
                "domains": {"wan": dict.fromkeys((*operations, "third_party_copy_write"), 1)},
            }
            self.call("POST", f"/rses/{name}/protocols/davs", protocol)
            self._sites.add(name)


class RucioAccount:
    """A fresh account, so that a test sees no rules but its own."""

    def __init__(self, server, front, kind="pileup"):
        self.server = server
        self.call = server.call
        self.front = front
        self.name = f"{kind}{next(_numbers)}"
        self.password = f"password-of-{self.name}"
        contact = {"email": "nobody@example.invalid"}
        self.call("POST", f"/accounts/{self.name}", {"type": "SERVICE", **contact})
        identity = {"identity": self.name, "authtype": "USERPASS", "password": self.password}
        self.call("POST", f"/accounts/{self.name}/identities", identity | contact)
        for site in DISKS:
            self.set_quota(site, -1)

    @property
    def settings(self):
        """The `[rucio]` section. Calls pass through `front`."""
        login = {"account": self.name, "username": self.name, "password": self.password}
        return {"url": self.front.url, **login}

    def set_quota(self, site, size):
        self.call("POST", f"/accounts/{self.name}/limits/local/{site}", {"bytes": size})

    def dataset(self, blocks=1, name=None, at=(ORIGIN,)):
        """A container whose blocks have one file each."""
        name = name or f"/MinBias/Test-v{next(_numbers)}/GEN-SIM"
        numbers = [next(_numbers) for _ in range(blocks)]
        files = [
            {"scope": "cms", "name": f"/store/{n}.root", "bytes": FILE_BYTES, "adler32": "0000abcd"}
            for n in numbers
        ]
        names = [{"scope": "cms", "name": f"{name}#{n:04}"} for n in range(blocks)]
        container = {"scope": "cms", "name": name}
        dids = [container | {"type": "CONTAINER"}, *(did | {"type": "DATASET"} for did in names)]
        self.call("POST", "/dids", dids)
        if blocks:
            for site in at:
                self.call("POST", "/replicas/", {"rse": site, "files": files})
            contents = [did | {"dids": [file]} for did, file in zip(names, files, strict=True)]
            self.call("POST", "/dids/attachments", contents)
            self.call("POST", "/dids/attachments", [container | {"dids": names[::-1]}])
        return name

    def blocks(self, name, scope=CUSTOM):
        """The numbers of the blocks in a container."""
        listed = self.call("GET", f"{did_path(name, scope)}/dids")
        return sorted(int(block["name"].rpartition("#")[2]) for block in listed)

    def add_rule(self, name, expression, **options):
        rule = {"dids": [{"scope": "cms", "name": name}], "account": self.name, "copies": 1}
        [[rule_id]] = self.call("POST", "/rules/", rule | {"rse_expression": expression} | options)
        return rule_id

    def rules(self):
        return self.call("GET", f"/rules/?account={self.name}")

    def rule(self, name, site):
        [rule] = [r for r in self.rules() if (r["name"], r["rse_expression"]) == (name, site)]
        return rule

    def live(self):
        """The container and site of each rule that is not about to expire."""
        return {(r["name"], r["rse_expression"]) for r in self.rules() if not r["expires_at"]}

    def set_rule(self, rule_id, **options):
        self.call("PUT", f"/rules/{rule_id}", {"options": options})

    def transfer(self, name, site, scope="cms", most=None):
        """Do what FTS would."""
        listed = self.call("GET", f"{did_path(name, scope)}/files")[:most]
        files = [{"scope": "cms", "name": file["name"], "state": "A"} for file in listed]
        self.call("PUT", "/replicas/", {"rse": site, "files": files})

    async def sql(self, statement, *arguments):
        """For states that only Rucio's daemons reach, each of which takes seconds to start."""
        await execute(self.server.database_url, statement, *arguments)

    async def erase_rule(self, rule_id):
        for table in ("locks", "dataset_locks"):
            await self.sql(f"DELETE FROM {table} WHERE rule_id = $1", rule_id)
        await self.sql("DELETE FROM rules WHERE id = $1", rule_id)


_running = []


@pytest.fixture(scope="session")
def rucio_server(postgres):
    # Each module that imports this fixture gets a copy of it, and they all want one server.
    if _running:
        yield _running[0]
        return
    name = f"rucio_{os.getpid()}"
    loop = asyncio.new_event_loop()
    loop.run_until_complete(execute(postgres(), f"CREATE DATABASE {name}"))
    loop.close()
    with (
        tempfile.TemporaryDirectory(prefix="gridwarden-") as folder,
        RucioServer(Path(folder), postgres(name)) as server,
    ):
        _running.append(server)
        yield server


@pytest.fixture
async def rucio(rucio_server):
    async with RucioFront(rucio_server.url) as front:
        yield RucioAccount(rucio_server, front)
