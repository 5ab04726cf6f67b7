"""A private cloud that has moved in from Vitrage, on the real services. The tests share one lab."""

import json
import os
import tempfile
import tomllib
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml

from gridwarden.client.calls import Endpoint
from gridwarden.daemon.sandbox.daemon import PrivateDaemon, wait_until
from tests.services.cloud_lab import cloud_lab, zabbix
from tests.services.cloud_lab.cloud import Cloud
from tests.services.vitrage import VitrageClient, stock_template

pytestmark = pytest.mark.timeout(1800)

TOKEN = "a-token-for-vitrage-clients"
EXAMPLE = Path(__file__).parents[2] / "examples/private-cloud"


def workflow_template(name, alarm, **inputs):
    run = {"execute_mistral": {"workflow": "echo", "input": inputs}}
    document = {
        "metadata": {"version": 3, "name": name},
        "entities": {"alarm": {"name": alarm}, "host": {"type": "nova.host"}},
        "scenarios": [{"condition": "alarm [on] host", "actions": [run]}],
    }
    return yaml.safe_dump(document)


@pytest.fixture(scope="module")
def vitrage():
    return VitrageClient()


@pytest.fixture(scope="module")
def host_down_template():
    return stock_template("host_down_scenarios.yaml")


@pytest.fixture(scope="module")
def lab(vitrage, host_down_template):
    with cloud_lab() as lab:
        yield lab


@pytest.fixture
def cloud(lab):
    return Cloud()


@pytest.fixture
def start(lab):
    """`start(settings)` runs a daemon with a database of its own, inside the lab's network."""
    with ExitStack() as stack:

        def start(settings):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridwarden-")))
            daemon = PrivateDaemon(folder, settings)
            stack.callback(lambda: print(daemon.log_path.read_text()[-8000:]))
            return stack.enter_context(daemon)

        yield start


def openstack(lab, **settings):
    return {"type": "openstack", "keystone": lab.keystone, "interval": "2s", **settings}


def alarms(daemon):
    return sorted((alarm["name"], alarm["target"]) for alarm in daemon.items("alarms"))


def resources(daemon, kind):
    return {each["id"]: each["properties"] for each in daemon.items("resources", type=kind)}


def edges(daemon):
    found = daemon.request("GET", "/api/v1/topology").json()["edges"]
    return {(edge["source"], edge["label"], edge["target"]) for edge in found}


def statuses_on(cloud, host):
    servers = cloud("nova", "GET", f"/servers/detail?all_tenants=1&host={host}")["servers"]
    return {server["id"]: server["status"] for server in servers}


def test_a_host_fails_and_all_is_undone_after_its_repair(
    lab, cloud, start, vitrage, host_down_template
):
    stopped, moving = cloud.boot("stopped", "compute-1"), cloud.boot("moving", "compute-1")
    cloud.act(stopped, {"os-stop": None})
    wait_until(lambda: cloud.server(stopped)["status"] == "SHUTOFF")
    before = statuses_on(cloud, "compute-1")
    scenarios = {
        "datasources": {"cloud": openstack(lab, mark_down=True, page_size=2)},
        "wait_for": ["cloud"],
        "mistral": {"keystone": lab.keystone},
        "templates": [
            workflow_template("call", "compute.host.down", farewell="get_attr(host, id)")
        ],
    }
    tokens = {"operator": {"token": TOKEN, "role": "admin"}}
    daemon = start({"scenarios": scenarios, "http": {"tokens": tokens}})
    daemon.token = TOKEN
    wait_until(lambda: daemon.items("sources")[0]["lastSuccess"])
    [added] = vitrage(daemon, "template", "add", "--path", host_down_template, "--wait")
    assert added["Status"] == "ACTIVE"

    def report(status):
        details = json.dumps({"hostname": "compute-1", "status": status})
        vitrage(daemon, "event", "post", "--type", "compute.host.down", "--details", details)

    def executions():
        return [each["input"] for each in cloud("mistral", "GET", "/executions")["executions"]]

    earlier_executions = len(executions())
    lab.stop("compute-1")
    report("down")
    report("down")
    deduced = {
        a["Resource ID"]: a for a in vitrage(daemon, "alarm", "list") if a["Type"] == "vitrage"
    }
    assert deduced.keys() == before.keys()
    rca = vitrage(daemon, "rca", "show", deduced[moving]["ID"])
    [link] = rca["links"]
    assert link["target"] == rca["inspected_index"]
    assert rca["nodes"][link["source"]]["name"] == "compute.host.down"
    wait_until(lambda: cloud.service("compute-1")["forced_down"])
    in_error = dict.fromkeys(before, "ERROR") | {stopped: "SHUTOFF"}
    wait_until(lambda: statuses_on(cloud, "compute-1") == in_error)

    cloud.evacuate(moving, to="compute-2")
    wait_until(lambda: ("Instance Down", moving) not in alarms(daemon))
    report("up")
    assert alarms(daemon) == []
    wait_until(lambda: "Unable to force up" in daemon.log_path.read_text())
    del before[moving]
    wait_until(lambda: statuses_on(cloud, "compute-1") == before)
    assert cloud.service("compute-1")["forced_down"]

    lab.start_openstack()
    wait_until(lambda: not cloud.service("compute-1")["forced_down"], 180)
    assert cloud.server(moving)["status"] == "ACTIVE"
    assert list(map(json.loads, executions()[earlier_executions:])) == [{"farewell": "compute-1"}]


def test_notifications_keep_the_graph_current_between_listings(lab, cloud, start, tmp_path):
    login = {"auth_url": os.environ["OS_AUTH_URL"], "username": "admin", "password": "lab"}
    clouds = {"clouds": {"lab": {"auth": login | {"project_name": "admin"}}}}
    (tmp_path / "clouds.yaml").write_text(yaml.safe_dump(clouds))
    datasource = {
        "type": "openstack",
        "cloud": "lab",
        "clouds_file": str(tmp_path / "clouds.yaml"),
        "interval": "1h",
        "notifications": {"url": os.environ["LAB_AMQP_URL"].replace("amqp", "rabbit")},
    }
    daemon = start({"scenarios": {"datasources": {"cloud": datasource}}})
    wait_until(lambda: resources(daemon, "nova.host"))
    server = cloud.boot("Web 3", "compute-2")
    volume = cloud.attach_volume(server)
    [port] = cloud("neutron", "GET", f"/v2.0/ports?device_id={server}")["ports"]
    expected = {
        ("OpenStack Cluster", "contains", "zone-a"),
        ("zone-a", "contains", "compute-2"),
        ("compute-2", "contains", server),
        (volume, "attached", server),
        (port["network_id"], "contains", port["id"]),
        (port["id"], "attached", server),
    }
    wait_until(lambda: expected <= edges(daemon))
    listed = resources(daemon, "nova.instance")[server]
    assert (listed["name"], listed["state"], listed["host_id"]) == ("Web 3", "ACTIVE", "compute-2")

    cloud("nova", "DELETE", f"/servers/{server}")
    wait_until(lambda: not any({server, port["id"]} & set(edge) for edge in edges(daemon)))
    assert server not in resources(daemon, "nova.instance")
    doctor = daemon.command("doctor")
    assert "nova.instance" in doctor.stdout and "can receive notifications" in doctor.stdout


def test_the_example_follows_alertmanager_through_a_silence(lab, cloud, start):
    example = tomllib.loads((EXAMPLE / "config.toml").read_text())
    scenarios = example["scenarios"] | {
        "templates": [
            str(EXAMPLE / "templates/host-down.yaml"),
            workflow_template("wrong", "HostDown", other="x"),
        ],
        "datasources": {"cloud": openstack(lab)},
        "mistral": {"url": f"{lab.url('mistral')}/v2", "keystone": lab.keystone},
    }
    daemon = start({"scenarios": scenarios})
    lab.start_prometheus(f"{daemon.url}/api/v1/alertmanager")
    polling = example["alertmanager"] | {"urls": [lab.url("alertmanager")], "interval": "2s"}
    daemon.configure({"scenarios": scenarios, "alertmanager": polling})
    assert daemon.command("reload").returncode == 0

    lab.set_faults(*(("HostDown", f"compute-2.cloud.example:{port}") for port in (9100, 9177)))
    lost = [("service lost", server) for server in sorted(statuses_on(cloud, "compute-2"))]
    wait_until(lambda: alarms(daemon) == [("HostDown", "compute-2"), *lost])
    wait_until(lambda: "missing=['farewell']" in daemon.log_path.read_text())

    now = datetime.now(UTC)
    silence = {
        "matchers": [{"name": "alertname", "value": "HostDown", "isRegex": False}],
        "startsAt": now.isoformat(),
        "endsAt": (now + timedelta(hours=1)).isoformat(),
        "createdBy": "operator",
        "comment": "being repaired",
    }
    Endpoint(lab.url("alertmanager")).call("POST", "/api/v2/silences", silence).value()
    lab.set_faults()
    wait_until(lambda: alarms(daemon) == [])


def test_an_imported_configuration_polls_openstack_and_zabbix(lab, start, tmp_path):
    lab.start_zabbix()
    (tmp_path / "vitrage.conf").write_text(f"""
[datasources]
types = nova.host,nova.instance,nova.zone,zabbix
[service_credentials]
auth_url = {lab.url("keystone")}
username = admin
password = lab
project_name = admin
[zabbix]
url = {os.environ["ZABBIX_URL"]}
user = Admin
changes_interval = 1
""")
    hosts = [{"zabbix_host": "compute-1", "type": "nova.host", "name": "compute-2"}]
    (tmp_path / "zabbix_conf.yaml").write_text(yaml.safe_dump({"zabbix": hosts}))
    imported = PrivateDaemon(tmp_path / "unused").command("import", "vitrage", str(tmp_path))
    daemon = start(tomllib.loads(imported.stdout))

    zabbix.load("compute-1", "9")
    wait_until(lambda: alarms(daemon) == [("Processor load is too high on compute-2", "compute-2")])
    [alarm] = daemon.request("GET", "/v1/alarm").json()
    assert (alarm["rawtext"], alarm["severity"]) == (
        "Processor load is too high on {HOST.NAME}",
        "HIGH",
    )
    zabbix.load("compute-1", "0")
    wait_until(lambda: alarms(daemon) == [])
    assert [source["error"] for source in daemon.items("sources")] == [None, None]


def test_vitrages_client_reads_everything(lab, start, vitrage, host_down_template):
    daemon = start({"scenarios": {"datasources": {"cloud": openstack(lab)}}})
    wait_until(lambda: daemon.items("sources")[0]["lastSuccess"])
    [result] = vitrage(daemon, "template", "validate", "--path", host_down_template)["results"]
    assert result["status"] == "validation OK"
    [added] = vitrage(daemon, "template", "add", "--path", host_down_template, "--type", "standard")
    assert "scenarios" in vitrage(daemon, "template", "show", added["UUID"])
    details = json.dumps({"hostname": "compute-2", "status": "down"})
    vitrage(daemon, "event", "post", "--type", "compute.host.down", "--details", details)
    [host] = (each for each in vitrage(daemon, "resource", "list") if each["State"] == "ERROR")
    assert vitrage(daemon, "resource", "show", host["ID"])["name"] == "compute-2"
    [alarm] = vitrage(daemon, "alarm", "list", host["ID"])
    assert vitrage(daemon, "alarm", "show", alarm["ID"])["hostname"] == "compute-2"
    [zone] = vitrage(daemon, "topology", "show", "--graph-type", "tree")["children"]
    assert [each["id"] for each in zone["children"]] == ["compute-1", "compute-2"]
    assert "Instance Down" in vitrage.run(daemon, "topology", "show", "-f", "dot").stdout
    vitrage(daemon, "template", "delete", added["UUID"], "--wait")
    assert any(each["End Time"] for each in vitrage(daemon, "alarm", "history"))
    assert "no alarm has" in vitrage.run(daemon, "alarm", "show", "nope").stderr
