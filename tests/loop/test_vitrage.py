"""Vitrage's API, as its own client calls it, and the import of its configuration."""

import base64
import tomllib

import pytest
import yaml
from typer.testing import CliRunner

from gridwarden.daemon.cli.app import app, command_tree
from gridwarden.schema.config import Config
from gridwarden.schema.faults import FaultyFileError
from gridwarden.schema.vitrage_import import import_vitrage
from tests.scenarios.rig import DEFINITIONS, INCLUDING, edge, host, raises, sets, template, vertex

pytestmark = pytest.mark.slow

TOKENS = {role: {"token": f"the-token-of-a-{role}", "role": role} for role in ("read", "admin")}
HOST_DOWN = template(
    ("down [on] host", sets("ERROR", "host")),
    ("down [on] host and host [contains] vm", raises("lost", "vm", causing_alarm="down")),
    down={"type": "doctor"},
    name="host-down",
)
CONF = """\
[DEFAULT]
notifiers = nova, mistral, snmp
transport_url = rabbit://u:p@a:5672,u:p@b:5672//
[datasources]
types = nova.host,nova.instance,nova.zone,neutron.port,static,prometheus,zabbix,doctor,aodh
snapshots_interval = 120  # seconds
[service_credentials]
auth_url = https://keystone.example.org:5000
interface = internalURL
username = vitrage
password = "50%$$"
project_name = admin
[database]
connection = mysql://vitrage:secret@db/vitrage
[prometheus]
alertmanager_url = http://am.example.org:9093/api/v2
[zabbix]
url = http://zabbix.example.org/zabbix
config_file = /etc/vitrage/maps/hosts.yaml
"""
FILES = {
    "vitrage.conf": CONF,
    "prometheus_conf.yaml": "alerts:\n- key: {job: libvirt}\n  resource: {instance_name: domain}\n",
    "maps/hosts.yaml": "zabbix:\n- {zabbix_host: 007, type: nova.host, name: compute-1}\n",
    "static_datasources/rack.yaml": "",
}


@pytest.fixture
async def daemon(start_daemon):
    daemon = await start_daemon({"http": {"tokens": TOKENS}})
    daemon.token = TOKENS["admin"]["token"]
    cluster = [vertex("OpenStack Cluster", "openstack.cluster"), vertex("sw/1", "switch")]
    cluster += [edge("OpenStack Cluster", "contains", "h"), edge("h", "attached", "sw/1")]
    daemon.send("graph-event", [*host("h", "v1", "v2"), *cluster])
    daemon.token = None
    return daemon


def call(daemon, method, path, body=None, role="admin"):
    return daemon.request(
        method, f"/v1/{path}", body, {"X-Auth-Token": TOKENS[role]["token"]}
    ).json()


def upload(*texts, **more):
    """The client sends each file parsed, with every scalar as text."""
    return {"templates": [["t.yaml", yaml.load(text, yaml.BaseLoader)] for text in texts], **more}


def doctor(status):
    details = {"hostname": "h", "status": status, "source": "monitor"}
    return {"time": "2026-01-05T03:15:00.000001", "type": "compute.host.down", "details": details}


def test_alarms_their_causes_and_the_topology(daemon):
    call(daemon, "PUT", "template/", upload(HOST_DOWN))
    assert call(daemon, "POST", "event/", doctor("down")) is None
    down, *lost = listed = call(daemon, "GET", "alarm/?vitrage_id=all&all_tenants=True")
    assert (down["vitrage_resource_id"], down["source"]) == ("h", "monitor")
    assert {alarm["vitrage_resource_type"] for alarm in lost} == {"nova.instance"}
    assert call(daemon, "GET", f"alarm/{down['vitrage_id']}") == down
    assert call(daemon, "GET", f"alarm?limit=1&marker={down['vitrage_id']}") == listed[1:2]
    assert call(daemon, "GET", "alarm?sort_by=vitrage_id&sort_dirs=desc") == listed[::-1]
    assert call(daemon, "GET", "alarm?filter_by=name&filter_vals=LOS") == lost
    assert call(daemon, "GET", "alarm?vitrage_id=h") == [down]
    assert call(daemon, "GET", "alarm/count/")["CRITICAL"] == 3
    rca = call(daemon, "GET", f"rca/?alarm_id={lost[0]['vitrage_id']}")
    [link] = rca["links"]
    assert (rca["nodes"][link["source"]]["name"], link["target"]) == (
        down["name"],
        rca["inspected_index"],
    )

    graph = call(daemon, "POST", "topology/", {"root": "sw%2F1", "depth": 2})
    assert {node["id"] for node in graph["nodes"]} == {
        *("sw/1", "h", "v1", "v2", "OpenStack Cluster", down["id"])
    }
    labels = [link["key"] for link in call(daemon, "POST", "topology/", {})["links"]]
    assert sorted(labels) == ["attached", *["causes"] * 2, *["contains"] * 3, *["on"] * 3]
    [branch] = call(daemon, "POST", "topology/", {"graph_type": "tree"})["children"]
    assert [leaf["id"] for leaf in branch["children"]] == ["v1", "v2"]
    in_error = {"query": '{"==": {"vitrage_operational_state": "ERROR"}}'}
    assert call(daemon, "POST", "resources/", in_error) == [call(daemon, "GET", "resources/h")]
    assert call(daemon, "GET", "resources/sw%2F1")["vitrage_id"] == "sw%2F1"
    assert call(daemon, "POST", "resources/count/", {})["nova.instance"] == 2

    call(daemon, "POST", "event", [doctor("up")])
    assert call(daemon, "GET", "alarm") == []
    assert [alarm["state"] for alarm in call(daemon, "GET", "alarm/history/")] == ["Inactive"] * 3


def test_templates_tokens_and_errors(daemon):
    broken = HOST_DOWN.replace("host [contains]", "hots [contains]")
    results = call(daemon, "POST", "template/", upload(HOST_DOWN, broken))["results"]
    assert [result["status"] for result in results] == ["validation OK", "validation failed"]
    rows = call(daemon, "PUT", "template/", upload(INCLUDING, broken, DEFINITIONS))
    statuses = {row["name"]: row["status"] for row in rows}
    assert statuses == {"shared": "ACTIVE", "including": "ACTIVE", "host-down": "ERROR"}
    shown = call(daemon, "GET", f"template/{rows[0]['uuid']}")
    assert shown == yaml.load(DEFINITIONS, yaml.BaseLoader)
    assert call(daemon, "DELETE", "template/", {"id": ["including"]}, role="read")["code"] == 403
    call(daemon, "DELETE", "template/", {"id": ["including"]})
    assert [row["name"] for row in call(daemon, "GET", "template")] == ["shared"]

    assert daemon.request("GET", "/v1/alarm").json()["title"] == "Unauthorized"
    assert "'nope'" in call(daemon, "GET", "alarm/nope")["description"]
    assert "details.status" in call(daemon, "POST", "event", doctor("sideways"))["description"]
    assert "operator" in call(daemon, "POST", "topology", {"query": '{"=": {}}'})["description"]
    assert "`webhook` action" in call(daemon, "GET", "webhook/")["description"]
    assert "gridwarden doctor" in call(daemon, "GET", "service/")["description"]
    password = base64.b64encode(f"admin:{TOKENS['admin']['token']}".encode()).decode()
    notice = {"alerts": [{"status": "firing", "labels": {"alertname": "Hot", "instance": "h"}}]}
    daemon.request("POST", "/v1/event", notice, {"Authorization": f"Basic {password}"})
    assert [alarm["name"] for alarm in call(daemon, "GET", "alarm")] == ["Hot"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_configuration_is_imported(tmp_path, encoding):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
    command_tree()
    result = CliRunner().invoke(app, ["import", "vitrage", str(tmp_path)])
    config = Config.model_validate(tomllib.loads(result.stdout))
    cloud, zabbix = config.scenarios.datasources.values()
    assert (cloud.services, cloud.interface) == (["nova", "neutron"], "internal")
    assert (cloud.mark_down, cloud.interval.seconds) == (True, 120)
    assert cloud.keystone.password.get_secret_value() == "50%$"
    assert config.scenarios.mistral.keystone == cloud.keystone
    assert (zabbix.hosts["007"].id, zabbix.ignore_other_hosts) == ("compute-1", True)
    [mapping], [url] = config.alertmanager.mappings, config.alertmanager.urls
    assert (mapping.when, mapping.vertex) == ({"job": "libvirt"}, {"instance_name": "domain"})
    assert url.get_secret_value() == "http://am.example.org:9093"
    assert config.scenarios.topology == [tmp_path / "static_datasources"]
    for omission in ("the datasource aodh", "the notifier snmp", "[database] connection\n"):
        assert f"not carried over: {omission}" in result.stderr


def test_drop_in_files_override_the_configuration_in_alphabetical_order(tmp_path):
    (tmp_path / "vitrage.conf").write_text(CONF)
    (drop_ins := tmp_path / "vitrage.conf.d").mkdir()
    for name in ("20-site.conf", "10-base.conf", "30-old.conf.bak"):
        (drop_ins / name).write_text(f"[service_credentials]\npassword = {name}\n")
    login = import_vitrage(tmp_path).settings["scenarios"]["mistral"]["keystone"]
    assert (login["username"], login["password"]) == ("vitrage", "20-site.conf")


def test_an_empty_mapping_file_gets_a_note(tmp_path):
    (tmp_path / "vitrage.conf").write_text(CONF)
    (tmp_path / "hosts.yaml").touch()
    (tmp_path / "prometheus_conf.yaml").write_text("alerts:\n")
    notes = import_vitrage(tmp_path).notes
    assert "hosts.yaml maps nothing, so every Zabbix host is ignored" in notes
    assert "prometheus_conf.yaml maps nothing, so alerts are placed by `instance`" in notes


def test_the_import_is_utf8_in_any_locale_and_warns_of_acting_twice(tmp_path):
    (tmp_path / "vitrage.conf").write_text(CONF.replace("50%", "sécret"), "utf-8")
    (tmp_path / "templates").mkdir()
    command_tree()
    result = CliRunner(charset="latin-1").invoke(app, ["import", "vitrage", str(tmp_path)])
    assert 'password = "sécret$"'.encode() in result.stdout_bytes
    for advice in ("set it to false", "give it shadow = true"):
        assert f"{advice} while Vitrage still runs" in result.stderr


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("vitrage.conf", "[DEFAULT]\n\nnotifiers\n", "vitrage.conf:3"),
        ("prometheus_conf.yaml", "alerts:\n- key: {}\n", "prometheus_conf.yaml:2.*resource"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, name, text, told):
    (tmp_path / "vitrage.conf").write_text(CONF)
    (tmp_path / name).write_text(text)
    with pytest.raises(FaultyFileError, match=told):
        import_vitrage(tmp_path)
