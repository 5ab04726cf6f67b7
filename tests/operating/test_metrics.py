import json
import re
import shutil
import subprocess
from pathlib import Path

import asyncpg
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from gridwarden.daemon.sandbox.ports import free_port
from tests.services.install import install_packages
from tests.services.waiting import eventually

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy/prometheus-alerts.yaml"
ELEMENT = {"element": "Site", "elementType": "Site", "name": "LCG.Yew.pt"}
LATE_TASK = "INSERT INTO tasks (kind, due, payload) VALUES ('odd', now() - interval '1h', '')"


class Scrape:
    def __init__(self, daemon):
        reply = daemon.request("GET", "/metrics")
        assert reply.status == 200
        self.text = reply.body.decode()
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    def __call__(self, name, **labels):
        """The value of the one series with these labels, or None."""
        wanted = (f"gridwarden_{name}", labels)
        return next((s.value for s in self.samples if (s.name, s.labels) == wanted), None)


async def scrape_without(daemon, *down):
    """A scrape that lacks just these parts. On a busy machine, others may be late at first."""

    def attempt():
        scrape = Scrape(daemon)
        parts = (sample for sample in scrape.samples if sample.name == "gridwarden_part_up")
        return {part.labels["part"] for part in parts if not part.value} == set(down) and scrape

    return await eventually(attempt)


@pytest.fixture(scope="module")
def promtool():
    if not shutil.which("promtool"):
        install_packages("prometheus")

    def promtool(*arguments, given=None):
        run = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr

    return promtool


def alert_queries():
    groups = yaml.safe_load(ALERTS.read_text())["groups"]
    return [rule["expr"] for group in groups for rule in group["rules"]]


def dashboard_queries():
    panels = json.loads((ROOT / "deploy/grafana-dashboard.json").read_text())["panels"]
    queries = (target["expr"] for panel in panels for target in panel["targets"])
    return [query.replace("$__rate_interval", "1m") for query in queries]


def test_prometheus_accepts_the_rules_and_the_dashboards_queries(promtool, tmp_path):
    rules = [{"record": f"q{n}", "expr": query} for n, query in enumerate(dashboard_queries())]
    (tmp_path / "rules").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", ALERTS, tmp_path / "rules")
    promtool("test", "rules", Path(__file__).with_name("alerts.yaml"))


async def test_every_series_that_is_named_exists(start_daemon, broker, promtool, query):
    daemon = await start_daemon(broker=broker)
    await query(LATE_TASK)
    scrape = await scrape_without(daemon)
    promtool("check", "metrics", given=scrape.text)

    queries = " ".join([*alert_queries(), *dashboard_queries()])
    selectors = re.findall(r"\b((?:gridwarden|process)_\w+)(?:\{(.*?)\})?", queries)
    assert len(selectors) > 30
    missing = set()
    for name, matchers in selectors:
        series = [sample.labels.items() for sample in scrape.samples if sample.name == name]
        wanted = [
            (label, value)
            for label, values in re.findall(r'(\w+)=~?"(.*?)"', matchers)
            for value in values.split("|")
            if label != "job"
        ]
        missing |= set() if series else {name}
        missing |= {(name, pair) for pair in wanted if not any(pair in s for s in series)}
    assert missing == set()

    manual = (ROOT / "docs/guides/monitoring.md").read_text()
    ours = set(re.findall(r"^# TYPE gridwarden_(\w+)", scrape.text, re.MULTILINE))
    assert {name for name in ours if f"`{name}`" not in manual} == set()


async def test_rates_outcomes_and_backlog_follow_what_happens(start_daemon, query):
    daemon = await start_daemon()
    for _ in range(2):
        daemon.send("element-changed", [ELEMENT, {}], "once")
    ban = {"name": ELEMENT["name"], "status": "Banned", "reason": "fire"}
    daemon.request("POST", "/api/v1/elements/status", ban)
    await query(LATE_TASK)
    await query(
        "INSERT INTO outbox (at, exchange, routing_key, message_id, body)"
        " VALUES (now() - interval '2h', '', '', '', '')"
    )

    scrape, queue = await scrape_without(daemon), {"queue": "element-changed"}
    assert scrape("messages_total", **queue, outcome="duplicate") == 1
    assert scrape("items_total", **queue, outcome="applied") == 1
    assert scrape("rejected_items", **queue) == 1
    assert scrape("elements", status="Banned") == 1
    assert scrape("outcomes_total", event="element.status-changed", status="Banned") == 1
    assert scrape("tasks_due", kind="odd") == 1
    assert 3600 <= scrape("task_lag_seconds", kind="odd") < 7200 <= scrape("outbox_lag_seconds")


async def test_without_its_database_it_shows_the_queues_growing(start_daemon, broker, postgres):
    daemon = await start_daemon(
        {"database": {"url": postgres("absent")}}, broker=broker, wait=False
    )
    await broker.publish("element-changed", ELEMENT)
    await eventually(lambda: "waiting for the database" in daemon.log_path.read_text())
    await eventually(lambda: Scrape(daemon)("queue_messages", queue="element-changed") == 1)
    assert Scrape(daemon)("part_up", part="database") == 0


async def test_it_answers_with_the_broker_away_and_a_table_blocked(start_daemon, database_url):
    away = {"broker": {"url": f"amqp://127.0.0.1:{free_port()}/"}}
    daemon = await start_daemon(away, wait=False)
    await eventually(lambda: "waiting for the broker" in daemon.log_path.read_text())
    blocker = await asyncpg.connect(database_url)
    await blocker.execute("BEGIN; LOCK TABLE rejected")
    scrape = await scrape_without(daemon, "broker", "backlog")
    assert (scrape("paused"), scrape("outbox_events")) == (0, None)

    await blocker.close()
    await scrape_without(daemon, "broker")
