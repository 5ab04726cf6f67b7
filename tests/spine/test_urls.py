"""The URLs of the database and the broker, as libpq and operators write them."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from pydantic import ValidationError

from gridwarden.client import AsyncClient
from gridwarden.client.configuration import usual_spool
from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.config import Config
from gridwarden.schema.config.broker_url import node_urls
from gridwarden.schema.config.postgres_url import PostgresUrl
from gridwarden.schema.config.spine import BrokerSettings, DatabaseSettings
from gridwarden.schema.faults import describe

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("postgresql://", [{}]),
        ("postgres://a:1,b/", [{"host": "a", "port": "1"}, {"host": "b"}]),
        ("postgresql://[::1]:1,[::2]", [{"host": "[::1]", "port": "1"}, {"host": "[::2]"}]),
        ("postgresql://?host=a,b&port=1", [{"host": "a", "port": "1"}, {"host": "b", "port": "1"}]),
        ("postgresql://a/x?port=6432&dbname=y", [{"host": "a", "port": "6432", "dbname": "y"}]),
        ("postgresql://%2Frun%2Fpg/x", [{"host": "/run/pg", "dbname": "x"}]),
        ("postgresql://u:p%40+#[@:7", [{"user": "u", "password": "p@+#[", "port": "7"}]),
        ("postgresql://?password=a+b&ssl=true", [{"password": "a+b", "sslmode": "require"}]),
        ("postgresql://?options=endpoint%3Dep-1", [{"options": "endpoint=ep-1"}]),
    ],
)
def test_a_database_url_is_read_as_libpq_reads_it(url, servers):
    found = PostgresUrl.parse(url).servers
    assert [dict(parse_qsl(urlsplit(server).query)) for server in found] == servers


@pytest.mark.parametrize(
    ("rest", "complaint"),
    [
        ("?channel_binding=require", "can only be disable or prefer"),
        ("?target_session_attrs=standby", "can only be any or primary or read-write"),
        ("?sslmode=verify_full", "can only be disable or"),
        ("?sslmod=require", "did you mean 'sslmode'"),
        ("?hostaddr=127.0.0.1", "hostaddr is not supported"),
        ("?sslrootcert=system", "name the system's file"),
        ("?connect_timeout=5s", "whole number"),
        ("?host=a,b,c&port=1,2", "3 hosts cannot have 2 ports"),
        ("u:hunter2/@a/grid", "percent-encode"),
        ("u:hunter2?@a/grid", "percent-encode"),
        ("a:70000", "not a URL"),
    ],
)
def test_what_cannot_work_is_refused_by_name(rest, complaint):
    with pytest.raises(ValidationError) as refusal:
        DatabaseSettings(url=f"postgresql://{rest}")
    assert complaint in describe(refusal.value)
    assert "hunter2" not in describe(refusal.value)


async def test_libpqs_options_and_server_settings_reach_a_real_server(database_url):
    options = (
        "connect_timeout=10&channel_binding=prefer&keepalives_idle=30&gssencmode=disable"
        "&target_session_attrs=any&application_name=warden&lock_timeout=7s"
        "&options=-c%20work_mem%3D7MB%20--search-path%3Da,%5C%20public%20-cjit%3Don"
    )
    wanted = {
        "application_name": "warden",
        "lock_timeout": "7s",
        "work_mem": "7MB",
        "search_path": "a, public",
        "jit": "off",
        "idle_in_transaction_session_timeout": "30s",
    }
    url = database_url + "&?"["?" not in database_url] + options
    async with Database(url) as database, database.connection() as connection:
        assert {name: await connection.fetchval(f"SHOW {name}") for name in wanted} == wanted


async def test_a_server_that_stops_taking_writes_loses_all_sessions(database):
    own = await database.connect()
    with pytest.raises(DatabaseUnavailableError):
        async with database.connection() as connection:
            await connection.execute("SET default_transaction_read_only = on")
            await connection.execute("DELETE FROM outbox")
    assert own.is_closed()
    async with database.connection() as connection:
        await connection.execute("DELETE FROM outbox")


@pytest.mark.parametrize(
    "url",
    [
        ["amqp://u:p,q@a:1/v", "amqp://u:p,q@b/v"],
        "amqp://u:p,q@a:1,b/v",
        "amqp://u:p,q@a:1/v,amqp://u:p,q@b/v",
        "amqp://u:p,q@a:1/v;amqp://u:p,q@b/v",
        "amqp://u:p,q@a:1/v\r\namqp://u:p,q@b/v\r\n",
    ],
)
def test_the_ways_to_name_several_nodes(url):
    text = BrokerSettings(url=url).url.get_secret_value()
    assert node_urls(text) == ["amqp://u:p,q@a:1/v", "amqp://u:p,q@b/v"]


@pytest.mark.parametrize("url", [[], ["amqp://a", "http://b"], "amqp://a:1,b:x/", ["amqp://a", 1]])
def test_a_bad_node_is_refused(url):
    with pytest.raises(ValidationError):
        BrokerSettings(url=url)


async def test_daemon_and_client_pass_over_a_node_that_is_down(start_daemon, broker):
    urls = [f"amqp://guest:guest@127.0.0.1:{free_port()}/", broker.url]
    daemon = await start_daemon({"broker": {"url": urls}})
    async with AsyncClient(broker=urls, spool=False) as client:
        await client.publish("element-changed", {"no": "element"})
    await broker.event("message.rejected")
    assert b'gridwarden_part_up{part="broker"} 1' in daemon.request("GET", "/metrics").body


def test_a_spool_stays_in_use_when_its_broker_becomes_a_cluster(tmp_path):
    config = Config(state_dir=tmp_path)
    (spool := usual_spool(config, "amqp://u:p@b/")).mkdir(parents=True)
    assert usual_spool(config, ["amqp://u:p@a/", "amqp://u:p@b/"]) == spool
