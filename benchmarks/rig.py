"""A private RabbitMQ and PostgreSQL, both durable, and real daemons that use them."""

import asyncio
import inspect
import itertools
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import aio_pika
import asyncpg
import orjson
import psutil
from aio_pika.abc import AbstractChannel, AbstractQueue

from benchmarks.figures import WorkNotDoneError, verify
from gridwarden.daemon.broker import topology
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.debian import install_packages
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue

MIB = 2**20
_IN_FLIGHT = 500
_LOG_FILES = 12
_PATIENCE_SECONDS = 900
_SERVERS = {"postgres": "PostgreSQL", "beam.smp": "RabbitMQ"}


def arrays(items: Iterable[Any], length: int) -> Iterable[list[Any]]:
    remaining = iter(items)
    return iter(lambda: list(itertools.islice(remaining, length)), [])


def peak_memory(process: psutil.Process) -> int:
    """The kernel's own high-water mark, which no sampling could miss."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def process_of(daemon: PrivateDaemon) -> psutil.Process:
    assert daemon.process
    return psutil.Process(daemon.process.pid)


async def until(condition: Callable[[], Awaitable[object]], pause: float = 0.02) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not await condition():
        if time.monotonic() > deadline:
            raise WorkNotDoneError(f"still waiting for {inspect.getsource(condition).strip()}")
        await asyncio.sleep(pause)


@dataclass
class Rig:
    folder: Path
    database_url: str
    broker_url: str
    database: Connection
    channel: AbstractChannel
    events: AbstractQueue
    """A durable subscriber's queue, so that the broker has to store every event."""
    cleanup: AsyncExitStack
    servers: set[psutil.Process]
    environment: Mapping[str, str] | None
    """For the daemons."""
    daemons: list[PrivateDaemon] = field(default_factory=list)
    sent: int = 0

    async def start_daemon(self, settings: Mapping[str, Any]) -> PrivateDaemon:
        servers = {"database": {"url": self.database_url}, "broker": {"url": self.broker_url}}
        folder = self.folder / f"daemon-{len(self.daemons)}"
        daemon = PrivateDaemon(folder, {**settings, **servers}, self.environment)
        self.daemons.append(daemon)
        self.cleanup.callback(_show_complaints, daemon)
        self.cleanup.callback(daemon.stop)
        await asyncio.to_thread(daemon.start)
        return daemon

    async def publish(self, queue: str, body: object) -> None:
        """As a careful publisher would: persistent, confirmed, and with a message id."""
        self.sent += 1
        message = aio_pika.Message(
            orjson.dumps(body),
            message_id=_message_id(self.sent),
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        await self.channel.default_exchange.publish(message, str(queue))

    async def publish_all(self, queue: str, bodies: Iterable[object]) -> None:
        for lot in arrays(bodies, _IN_FLIGHT):
            await asyncio.gather(*(self.publish(queue, body) for body in lot))

    async def fill(self, queue: Queue, items: Iterable[object]) -> None:
        """Bring about the state that a load starts from."""
        for lot in arrays(arrays(items, 1000), 50):
            await self.publish_all(queue, lot)
            await until(self.has_applied_all, 0.1)
        await self.settle()

    async def multiply(self, table: str, chosen: str, total: int, changes: str) -> None:
        """Copy the `chosen` rows until there are `total`: far quicker than a million messages.

        `changes` lists the columns that differ, and may use `number`, which counts the rows from 0.
        """
        rows = f"{table} AS original WHERE {chosen}"
        await self.database.execute(
            f"""INSERT INTO {table} SELECT copy.*
            FROM (SELECT row_number() OVER () - 1 AS place, original FROM {rows}) AS sent,
                generate_series(place + $1, $2 - 1, $1) AS number,
                jsonb_populate_record(original, jsonb_build_object({changes})) AS copy
            ORDER BY number""",
            await self.count(rows),
            total,
        )
        verify(table, await self.count(rows), total)

    async def lay_out_log_files(self) -> None:
        """A new PostgreSQL stalls to make each file of its log. One in service reuses them."""
        for _ in range(_LOG_FILES):
            await self.database.execute(
                "SELECT pg_logical_emit_message(false, 'filler', ''), pg_switch_wal()"
            )
        await self.database.execute("CHECKPOINT")

    async def has_applied_all(self) -> bool:
        last = "SELECT FROM seen_messages WHERE queue = ANY ($1) AND message_id = $2"
        if await self.database.fetchrow(last, list(Queue), _message_id(self.sent)) is None:
            return False
        return len(self.daemons) == 1 or await self.count("seen_messages") == self.sent

    async def outbox_lag(self) -> float:
        """The age of the oldest event that the broker has yet to confirm."""
        oldest = "SELECT extract(epoch FROM now() - at) FROM outbox ORDER BY id LIMIT 1"
        return float(await self.database.fetchval(oldest) or 0)

    async def settle(self) -> int:
        """Wait for the last follow-ups and events. Counts the events, and drops them."""

        async def nothing_is_left() -> bool:
            left = "SELECT FROM outbox UNION ALL SELECT FROM tasks WHERE due <= now() LIMIT 1"
            return await self.database.fetchrow(left) is None

        await until(nothing_is_left)
        verify("rejected items", await self.count("rejected"), 0)
        return (await self.events.purge()).message_count or 0

    async def count(self, rows: str) -> int:
        return int(await self.database.fetchval(f"SELECT count(*) FROM {rows}"))

    def cpu_seconds(self) -> dict[str, float]:
        used = dict.fromkeys(("daemon", *_SERVERS.values()), 0.0)
        daemons = [process_of(daemon) for daemon in self.daemons]
        servers = [each for top in self.servers for each in (top, *top.children(recursive=True))]
        for process in (*daemons, *servers):
            with suppress(psutil.NoSuchProcess):
                if part := "daemon" if process in daemons else _SERVERS.get(process.name()):
                    used[part] += sum(process.cpu_times()[:4])
        return used


def _show_complaints(daemon: PrivateDaemon) -> None:
    with daemon.log_path.open() as log:
        for line in itertools.islice((line for line in log if '"level":"info"' not in line), 10):
            print(f"  the daemon logged: {line.strip():.400}")


def _message_id(number: int) -> str:
    """Scattered over the index, as real identifiers are."""
    return f"{number * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128:032x}"


@asynccontextmanager
async def fresh_rig(environment: Mapping[str, str] | None = None) -> AsyncIterator[Rig]:
    if find_program() is None:
        install_packages("rabbitmq-server")
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridwarden-")))
        earlier = set(psutil.Process().children())
        postgres = await stack.enter_async_context(EmbeddedPostgres(folder / "postgres"))
        # Without heartbeats the broker bears with a daemon that is frozen while a queue fills.
        broker_url = stack.enter_context(PrivateRabbit(folder / "rabbitmq")).url + "?heartbeat=0"
        servers = set(psutil.Process().children()) - earlier
        database = await asyncpg.connect(postgres.url())
        stack.push_async_callback(database.close)
        for setting in ("fsync", "synchronous_commit", "full_page_writes"):
            verify(setting, await database.fetchval(f"SHOW {setting}"), "on")
        logging.getLogger("aiormq").setLevel(logging.ERROR)  # It warns of the broker's end.
        broker = await stack.enter_async_context(await aio_pika.connect(broker_url))
        channel = await broker.channel()
        await topology.declare(channel)
        events = await channel.declare_queue("subscriber", durable=True)
        await events.bind(EVENTS_EXCHANGE, "#")
        yield Rig(
            folder,
            postgres.url(),
            broker_url,
            database,
            channel,
            events,
            stack,
            servers,
            environment,
        )
