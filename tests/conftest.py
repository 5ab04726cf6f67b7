"""Real services for the tests: one PostgreSQL and one RabbitMQ for each test process."""

import asyncio
import itertools
import json
import os
import signal
import tempfile
from contextlib import AsyncExitStack, ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from yarl import URL

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program
from gridwarden.daemon.timelines.simulator import open_simulator
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.schema.config import Config
from tests.services.broker import BrokerClient
from tests.services.database import execute
from tests.services.install import install_packages

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

START = datetime(2026, 1, 5, tzinfo=UTC)
_database_numbers = itertools.count()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that `make quick` leaves out. A fixture that outlives a test is a server."""
    for item in items:
        for name, (*_, fixture) in item._fixtureinfo.name2fixturedefs.items():
            is_ours = fixture.func.__module__.startswith("tests.")
            is_shared = is_ours and fixture.scope != "function" and name != "postgres"
            if is_shared or name == "start_daemon":
                item.add_marker("servers")


@pytest.fixture(scope="session")
def postgres():
    """A function from a database's name to its URL.

    The server is the embedded one, unless GRIDWARDEN_TEST_DATABASE_URL names another.
    """
    with ExitStack() as stack:
        loop = asyncio.new_event_loop()
        stack.callback(loop.close)
        if external := os.environ.get("GRIDWARDEN_TEST_DATABASE_URL"):

            def url_of(name="postgres"):
                return str(URL(external).with_path(name))
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridwarden-"))
            server = EmbeddedPostgres(Path(folder), durable=False)
            loop.run_until_complete(server.__aenter__())
            stack.callback(lambda: loop.run_until_complete(server.__aexit__()))
            url_of = server.url

        async def make_template():
            await execute(url_of(), f"CREATE DATABASE migrated_{os.getpid()}")
            async with Database(url_of(f"migrated_{os.getpid()}")) as database:
                await migrate(database)

        loop.run_until_complete(make_template())
        yield url_of


@pytest.fixture
async def database_url(postgres):
    """A fresh, migrated database."""
    name = f"test_{os.getpid()}_{next(_database_numbers)}"
    await execute(postgres(), f"CREATE DATABASE {name} TEMPLATE migrated_{os.getpid()}")
    yield postgres(name)
    await execute(postgres(), f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
async def database(database_url):
    async with Database(database_url) as database:
        yield database


@pytest.fixture
def query(database):
    """`await query(sql, *arguments)` gives rows as dictionaries."""

    async def query(statement, *arguments):
        async with database.connection() as connection:
            return [dict(row) for row in await connection.fetch(statement, *arguments)]

    return query


@pytest.fixture
def stored_events(query):
    """`await stored_events("alarm.raised")` gives the CloudEvents that wait in the outbox."""

    async def stored_events(routing_key="%"):
        statement = "SELECT body FROM outbox WHERE routing_key LIKE $1 ORDER BY id"
        return [json.loads(row["body"]) for row in await query(statement, routing_key)]

    return stored_events


@pytest.fixture
async def start_simulator(database, tmp_path):
    """`await start_simulator(settings)` runs the jobs in this process on a virtual clock.

    Their outside effects are real unless `rehearse` is set. Calling it again is a restart.
    """
    async with AsyncExitStack() as running:
        simulators = []

        async def start_simulator(settings=None, *, rehearse=False, start=None):
            await running.aclose()
            config = Config.model_validate(settings or {}, context={"folder": tmp_path})
            start = start or (simulators[-1].clock.time if simulators else START)
            simulator = open_simulator(database, config, start, Rehearsal() if rehearse else None)
            simulators.append(await running.enter_async_context(simulator))
            return simulators[-1]

        yield start_simulator


@pytest.fixture(scope="session")
def rabbit():
    if not find_program():
        install_packages("rabbitmq-server")
    with (
        tempfile.TemporaryDirectory(prefix="gridwarden-") as folder,
        PrivateRabbit(Path(folder)) as rabbit,
    ):
        yield rabbit


@pytest.fixture
async def broker(rabbit):
    """A client of the real broker, whose queues start empty."""
    async with BrokerClient(rabbit.url) as client:
        await client.purge()
        yield client


@pytest.fixture
async def start_daemon(database_url, tmp_path):
    """`await start_daemon(settings, broker=broker)` runs a real daemon on `database_url`."""
    daemons = []

    async def start_daemon(settings=None, *, broker=None, environment=None, wait=True):
        services = {"database": {"url": database_url}}
        services |= {"broker": {"url": broker.url}} if broker else {}
        folder = tmp_path / f"daemon-{len(daemons)}"
        daemons.append(PrivateDaemon(folder, services | (settings or {}), environment))
        await asyncio.to_thread(daemons[-1].start, wait=wait)
        return daemons[-1]

    yield start_daemon
    for daemon in daemons:
        daemon.stop(signal.SIGKILL)
        print(daemon.log_path.read_text()[-6000:])
