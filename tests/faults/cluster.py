"""Two real daemons with their PostgreSQL, RabbitMQ, Rucio and storages."""

import asyncio
import signal
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import aio_pika
import aiohttp
import asyncpg

from gridwarden.daemon.broker.topology import declare
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program
from gridwarden.handlers.spine.db.database import Database
from tests.faults.relay import Relay
from tests.services.install import install_packages
from tests.services.rucio import RucioAccount, RucioServer

HERE = Path(__file__).parent
STORAGES = ("DISK-A", "DISK-B", "DISK-C")
SUBSCRIBER = "subscriber"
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
    postgres: EmbeddedPostgres
    rabbit: PrivateRabbit
    rucio: RucioAccount
    http: aiohttp.ClientSession
    nodes: list[Node] = field(default_factory=list)

    async def role(self, node):
        """In the graph's job. None if the daemon does not answer."""
        with suppress(aiohttp.ClientError, TimeoutError, KeyError):
            async with asyncio.timeout(1), self.http.get(f"{node.daemon.url}/readyz") as reply:
                return (await reply.json())["roles"]["scenarios"]
        return None

    def last_words(self):
        """The ends of the logs, for a run whose folder cannot be looked at afterwards."""
        logs = [node.daemon.log_path for node in self.nodes]
        logs += [*self.rabbit.folder.glob("log/*localhost.log"), self.rabbit.folder / "output"]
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
            "storage": {name: {"url": (self.folder / name).as_uri()} for name in STORAGES},
            "requests": {
                "upload_roots": [str(self.folder / "outgoing")],
                "handlers": dict.fromkeys(_OPERATIONS, _QUICK_RETRIES),
            },
            "scenarios": {"templates": [str(HERE / "rules.yaml")]},
            "rucio": self.rucio.settings,
            "placement": {"margin": 0, "asynchronous": False, "interval": "15s"},
        }


@asynccontextmanager
async def running_cluster(folder):
    if not find_program():
        await asyncio.to_thread(install_packages, "rabbitmq-server")
    for name in (*STORAGES, "outgoing"):
        (folder / name).mkdir(parents=True)
    async with AsyncExitStack() as stack:
        starts = (_postgres(stack, folder), _rabbit(stack, folder), _rucio(stack, folder))
        # Each start runs to its end, so that the stack knows every server that it has to stop.
        servers = await asyncio.gather(*starts, return_exceptions=True)
        for failure in (each for each in servers if isinstance(each, BaseException)):
            raise failure
        connector = aiohttp.TCPConnector(force_close=True)
        http = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
        cluster = Cluster(folder, *servers, http)
        cluster.nodes = [await _node(stack, cluster, name) for name in ("castor", "pollux")]
        await asyncio.gather(*(asyncio.to_thread(node.daemon.start) for node in cluster.nodes))
        yield cluster


async def _postgres(stack, folder):
    postgres = await stack.enter_async_context(EmbeddedPostgres(folder / "postgres"))
    async with Database(postgres.url()) as database:
        await migrate(database)
    await install_witness(postgres.url())
    return postgres


async def _rabbit(stack, folder):
    rabbit = await asyncio.to_thread(stack.enter_context, PrivateRabbit(folder / "rabbit"))
    async with await aio_pika.connect(rabbit.url) as connection:
        channel = await connection.channel()
        await declare(channel)
        quorum = {"x-queue-type": "quorum"}
        subscriber = await channel.declare_queue(SUBSCRIBER, durable=True, arguments=quorum)
        await subscriber.bind("gridwarden.events", "#")
    return rabbit


async def _rucio(stack, folder):
    """With a database of its own, which no fault touches."""
    own = await stack.enter_async_context(EmbeddedPostgres(folder / "rucio/db", durable=False))
    server = await asyncio.to_thread(stack.enter_context, RucioServer(folder / "rucio", own.url()))
    return await asyncio.to_thread(RucioAccount, server, front=server)


async def _node(stack, cluster, name):
    async with connected(cluster.postgres.url()) as connection:
        await connection.execute(f"CREATE ROLE {name} SUPERUSER LOGIN")
    database = await stack.enter_async_context(await database_relay(cluster.postgres.url()))
    dial = partial(asyncio.open_connection, "127.0.0.1", cluster.rabbit.port)
    broker = await stack.enter_async_context(Relay(dial))
    services = {
        "database": {"url": f"postgresql://{name}@127.0.0.1:{database.port}/postgres"},
        "broker": {"url": f"amqp://guest:guest@127.0.0.1:{broker.port}/"},
    }
    daemon = PrivateDaemon(cluster.folder / name, cluster.settings() | services)
    stack.callback(daemon.stop, signal.SIGKILL)
    return Node(name, daemon, database, broker)
