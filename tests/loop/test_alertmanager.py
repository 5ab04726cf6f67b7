import asyncio
import json
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from gridwarden.client.calls import Endpoint
from gridwarden.client.errors import ClientError
from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.schema.alerts import Alert
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from tests.services.install import install_packages
from tests.services.waiting import eventually

pytestmark = pytest.mark.servers

MAPPINGS = [
    {"when": {"job": "snmp"}, "vertex": {"serial": "device"}},
    {"vertex": {"id": "instance"}},
]


@pytest.fixture
async def daemon(start_daemon):
    daemon = await start_daemon({"alertmanager": {"mappings": MAPPINGS}})
    vertices = [{"id": "hv-1", "type": "nova.host"}, {"id": "sw", "type": "switch", "serial": "X7"}]
    upserts = [{"op": "upsert", "vertex": {"category": "RESOURCE", **v}} for v in vertices]
    daemon.send("graph-event", upserts)
    return daemon


@pytest.fixture
async def alertmanager(daemon, tmp_path):
    install_packages("prometheus-alertmanager")
    hook = {"url": f"{daemon.url}/api/v1/alertmanager", "send_resolved": True}
    config = {
        "route": {"receiver": "gridwarden", "group_wait": "0s", "group_interval": "1s"},
        "receivers": [{"name": "gridwarden", "webhook_configs": [hook]}],
    }
    (tmp_path / "alertmanager.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    options = [f"--config.file={tmp_path}/alertmanager.yml", f"--storage.path={tmp_path}/data"]
    options += [f"--web.listen-address={address}", "--cluster.listen-address="]
    endpoint = Endpoint(f"http://{address}")

    def is_ready():
        with suppress(ClientError):
            return endpoint.call("GET", "/-/ready").status == 200

    process = await asyncio.create_subprocess_exec("prometheus-alertmanager", *options)
    try:
        await eventually(is_ready)

        def post(body, what="alerts"):
            return endpoint.call("POST", f"/api/v2/{what}", body).value()

        post.url = f"http://{address}"
        yield post
    finally:
        process.kill()
        await process.wait()


def alarms(daemon):
    return {(row["name"], row["target"], row["severity"].upper()) for row in daemon.items("alarms")}


async def test_the_real_alertmanager_raises_and_clears_alarms(daemon, alertmanager):
    host = {"labels": {"alertname": "HostDown", "instance": "hv-1:9100", "severity": "critical"}}
    link = {"labels": {"alertname": "LinkDown", "job": "snmp", "device": "X7", "instance": "probe"}}
    alertmanager([host, link])
    on_switch = ("LinkDown", "sw", "WARNING")
    await eventually(lambda: alarms(daemon) == {("HostDown", "hv-1", "CRITICAL"), on_switch})

    alertmanager([host | {"endsAt": datetime.now(UTC).isoformat()}])
    await eventually(lambda: alarms(daemon) == {on_switch})
    assert "from Alertmanager" in daemon.command("why", "LinkDown").stdout


async def test_polling_clears_an_alert_that_ends_under_a_silence(daemon, alertmanager):
    daemon.configure(
        daemon.settings | {"alertmanager": {"urls": [alertmanager.url], "interval": "1s"}}
    )
    assert daemon.request("POST", "/api/v1/reload").status == 200
    matchers = [{"name": "alertname", "value": "HostDown", "isRegex": False}]
    period = {"startsAt": datetime.now(UTC).isoformat(), "endsAt": "2999-01-01T00:00:00Z"}
    alertmanager(
        {"matchers": matchers, "createdBy": "ann", "comment": "repair", **period}, "silences"
    )
    host = {"labels": {"alertname": "HostDown", "instance": "hv-1:9100"}}
    alertmanager([host])
    await eventually(lambda: alarms(daemon) == {("HostDown", "hv-1", "WARNING")})
    alertmanager([host | {"endsAt": datetime.now(UTC).isoformat()}])
    await eventually(lambda: not alarms(daemon))
    metrics = daemon.request("GET", "/metrics").body.decode()
    assert 'gridwarden_source_up{feeds="graph",source="alertmanager"} 1.0' in metrics


def test_an_alert_without_a_vertex_is_reported_and_a_bad_one_goes_alone(daemon):
    lost, bad = {"alertname": "Lost", "id": "hv-1"}, {"alertname": "\0", "instance": "hv-1"}
    notice = {"alerts": [{"status": "firing", "labels": labels} for labels in (lost, bad)]}
    answer = daemon.request("POST", "/api/v1/alertmanager", notice).json()
    assert (answer["unplaced"], len(answer["rejected"])) == ([lost], 1)
    assert alarms(daemon) == {("Lost", None, "WARNING")}
    assert len(daemon.items("resources")) == 2
    assert [alarm["labels"] for alarm in daemon.items("alarms/unplaced")] == [lost]
    assert "alerts found no vertex" in daemon.log_path.read_text()
    assert "no mapping fits" in daemon.command("alarms", "unplaced").stdout
    daemon.request("POST", "/api/v1/alarms/clear", {"alarm": "Lost", "reason": "a test alert"})
    assert alarms(daemon) == set()
    assert "a test alert" in str(daemon.items("audit"))


@pytest.mark.parametrize(
    ("instance", "vertex"), [("hv:9100", "hv"), ("[::1]:9100", "::1"), ("fe80::1", "fe80::1")]
)
def test_only_a_port_is_stripped(instance, vertex):
    alert = Alert(status="firing", labels={"instance": instance})
    assert alert.subject(AlertmanagerSettings()) == {"id": vertex}
