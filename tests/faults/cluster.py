"""Two real daemons with their PostgreSQL, RabbitMQ, Rucio, storages and webhook."""

import asyncio
import os
import signal
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import aio_pika
import aiohttp
import asyncpg
from yarl import URL

from gridwarden.daemon.broker.topology import declare
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program
from gridwarden.handlers.spine.db.database import Database
from tests.faults.relay import Relay, to_port
from tests.faults.servers import Callee, Databases
from tests.services.install import install_packages
from tests.services.postgres import Server
from tests.services.rabbit_cluster import rabbit_cluster
from tests.services.rucio import RucioAccount, RucioServer
from tests.services.storages import webdav_server

HERE = Path(__file__).parent
STORAGES = ("DISK-A", "DISK-B", "DISK-C")
WEBDAV = STORAGES[-1]
SUBSCRIBER = "subscriber"
DATABASE_ERRORS = (
    OSError,
    asyncpg.PostgresError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)
_LAST_LINES = 4
_QUICK_RETRIES = {"first_retry": "1s", "longest_retry": "5s"}
_OPERATIONS = ("PutAndRegister", "ReplicateAndRegister", "MoveReplica", "RemoveReplica")


@asynccontextmanager
async def connected(url):
    connection = await asyncpg.connect(url)
    try:
        yield connection
    finally:
        connection.terminate()


async def database_relay(url):
    """A relay before the server that `url` names."""
    async with connected(url) as connection:
        address = connection._addr
    if isinstance(address, str):
        return Relay(partial(asyncio.open_unix_connection, address))
    return Relay(partial(asyncio.open_connection, *address))


async def install_witness(url):
    async with connected(url) as connection:
        await connection.execute((HERE / "witness.sql").read_text())


@dataclass(eq=False)
class Node:
    name: str
    daemon: PrivateDaemon
    database: Relay
    broker: Relay


@dataclass
class Cluster:
    folder: Path
    postgres: Databases
    rabbits: list[PrivateRabbit]
    rucio: RucioAccount
    webdav: Relay
    callee: Callee
    http: aiohttp.ClientSession
    nodes: list[Node] = field(default_factory=list)

    @property
    def catalog(self):
        """The relay before Rucio."""
        return self.rucio.front.relay

    def root_of(self, storage):
        return self.folder / storage / "data"

    async def role(self, node):
        """In the graph's job. None if the daemon does not answer."""
        with suppress(aiohttp.ClientError, TimeoutError, KeyError):
            async with asyncio.timeout(1), self.http.get(f"{node.daemon.url}/readyz") as reply:
                return (await reply.json())["roles"]["scenarios"]
        return None

    def last_words(self):
        """The ends of the logs, for a run whose folder cannot be looked at afterwards."""
        logs = [node.daemon.log_path for node in self.nodes]
        for rabbit in self.rabbits:
            logs += [*rabbit.folder.glob("log/*localhost.log"), rabbit.folder / "output"]
        for log in (*logs, *self.folder.glob("*/server.log")):
            yield f"{log.relative_to(self.folder)}:"
            lines = log.read_text(errors="replace").splitlines()
            yield from (f"  {line:.200}" for line in lines[-_LAST_LINES:])

    def settings(self):
        policies = {
            "Space": {"type": "FreeDiskSpace", "match": {"elementType": ["Disk"]}},
            "FromGraph": {
                "type": "Graph",
                "match": {"elementType": ["StorageElement"]},
                "args": {"ERROR": "Banned"},
            },
        }
        return {
            "status": {"policies": policies, "lifetimes": {"Probing": "1s"}},
            "storage": {name: {"url": self.root_of(name).as_uri()} for name in STORAGES}
            | {WEBDAV: {"url": f"dav://127.0.0.1:{self.webdav.port}"}},
            "requests": {
                "upload_roots": [str(self.folder / "outgoing")],
                "handlers": dict.fromkeys(_OPERATIONS, _QUICK_RETRIES),
            },
            "scenarios": {
                "templates": [str(HERE / "rules.yaml"), str(HERE / "calls.yaml")],
                "webhooks": {"tickets": {"url": self.callee.url}},
            },
            "rucio": self.rucio.settings,
            "placement": {"margin": 0, "asynchronous": False, "interval": "15s"},
        }


@asynccontextmanager
async def running_cluster(folder, *, replicated=False, without=None):
    """`replicated` adds a standby and two broker nodes. `without` names a safeguard to remove."""
    if not find_program():
        await asyncio.to_thread(install_packages, "rabbitmq-server")
    for name in ("outgoing", *(f"{storage}/data" for storage in STORAGES)):
        (folder / name).mkdir(parents=True)
    async with AsyncExitStack() as stack:
        # Each start runs to its end, so that the stack knows every server that it has to stop.
        servers = await asyncio.gather(
            _postgres(stack, folder, replicated),
            _rabbits(stack, folder, replicated),
            _rucio(stack, folder),
            _webdav(stack, folder),
            stack.enter_async_context(Callee()),
            return_exceptions=True,
        )
        for failure in (each for each in servers if isinstance(each, BaseException)):
            raise failure
        connector = aiohttp.TCPConnector(force_close=True)
        http = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
        cluster = Cluster(folder, *servers, http)
        path = os.pathsep.join(filter(None, [str(HERE / "sabotage"), os.getenv("PYTHONPATH")]))
        sabotage = without and {"PYTHONPATH": path, "SABOTAGE": without}
        for name in ("castor", "pollux"):
            cluster.nodes.append(await _node(stack, cluster, name, sabotage))
        await asyncio.gather(*(asyncio.to_thread(node.daemon.start) for node in cluster.nodes))
        yield cluster


async def _postgres(stack, folder, replicated):
    names = ("postgres-a", "postgres-b")[: 1 + replicated]
    postgres = Databases(
        *[await stack.enter_async_context(Server(folder / name)) for name in names]
    )
    async with Database(postgres.url()) as database:
        await migrate(database)
    await install_witness(postgres.url())
    if replicated:
        await postgres.replicate()
    return postgres


async def _rabbits(stack, folder, replicated):
    if replicated:
        rabbits = await asyncio.to_thread(stack.enter_context, rabbit_cluster(folder / "rabbit"))
    else:
        rabbits = [await asyncio.to_thread(stack.enter_context, PrivateRabbit(folder / "rabbit"))]
    async with await aio_pika.connect(rabbits[0].url) as connection:
        channel = await connection.channel()
        await declare(channel)
        quorum = {"x-queue-type": "quorum"}
        subscriber = await channel.declare_queue(SUBSCRIBER, durable=True, arguments=quorum)
        await subscriber.bind("gridwarden.events", "#")
    return rabbits


async def _rucio(stack, folder):
    """With a database of its own, which no fault touches."""
    own = await stack.enter_async_context(EmbeddedPostgres(folder / "rucio/db", durable=False))
    server = await asyncio.to_thread(stack.enter_context, RucioServer(folder / "rucio", own.url()))
    await asyncio.to_thread(server.add_sites, *STORAGES)
    relay = await stack.enter_async_context(Relay(to_port(URL(server.url).port)))
    front = SimpleNamespace(url=f"http://127.0.0.1:{relay.port}", relay=relay)
    account = await asyncio.to_thread(RucioAccount, server, front)
    for storage in STORAGES:
        await asyncio.to_thread(account.set_quota, storage, -1)
    return account


async def _webdav(stack, folder):
    settings = await asyncio.to_thread(stack.enter_context, webdav_server(folder / WEBDAV))
    return await stack.enter_async_context(Relay(to_port(URL(settings["url"]).port)))


async def _node(stack, cluster, name, environment):
    async with connected(cluster.postgres.url()) as connection:
        await connection.execute(f"CREATE ROLE {name} SUPERUSER LOGIN")
    database = await stack.enter_async_context(Relay(cluster.postgres.dial))
    broker = await stack.enter_async_context(
        Relay(*(to_port(each.port) for each in cluster.rabbits))
    )
    services = {
        "database": {"url": f"postgresql://{name}@127.0.0.1:{database.port}/postgres"},
        "broker": {"url": [f"amqp://guest:guest@127.0.0.1:{port}/" for port in broker.ports]},
    }
    daemon = PrivateDaemon(cluster.folder / name, cluster.settings() | services, environment)
    stack.callback(daemon.stop, signal.SIGKILL)
    return Node(name, daemon, database, broker)
