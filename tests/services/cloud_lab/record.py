"""Records the real services' replies for `make test`: python -m tests.services.cloud_lab.record"""

import asyncio
import json
import os
import re

import aio_pika

from tests.services.cloud_lab import HERE, cloud_lab, zabbix
from tests.services.cloud_lab.cloud import Cloud, RefusedError, until

LISTINGS = {
    "zones": ("nova", "/os-availability-zone/detail"),
    "services": ("nova", "/os-services?binary=nova-compute"),
    "hypervisors": ("nova", "/os-hypervisors/detail"),
    "servers": ("nova", "/servers/detail?all_tenants=1"),
    "volumes": ("cinder", "/volumes/detail?all_tenants=1"),
    "networks": ("neutron", "/v2.0/networks"),
    "ports": ("neutron", "/v2.0/ports"),
}
KEPT_NOTIFICATIONS = re.compile(
    r"instance\.(rebuild|delete)\.end|compute\.instance\.delete\.end|service\.update"
    r"|volume\.create\.end|port\.(create|delete)\.end"
)


def refusal(call, *arguments):
    try:
        call(*arguments)
    except RefusedError as error:
        status, _, body = str(error).partition(" ")
        return {"status": int(status), "body": json.loads(body)}
    raise AssertionError("the call was not refused")


def record_openstack():
    """Takes a server through a host's failure. Leaves compute-1 forced down."""
    cloud = Cloud()
    server = cloud.boot("Drill Server", "compute-1")
    cloud.attach_volume(server)
    recorded = {"token": cloud.identity}
    recorded |= {name: cloud(service, "GET", path) for name, (service, path) in LISTINGS.items()}
    service = f"/os-services/{cloud.service('compute-1')['id']}"
    cloud("nova", "PUT", service, {"forced_down": True})
    cloud.evacuate(server, "compute-2")
    secret = {"id": os.environ["LAB_CREDENTIAL_ID"], "secret": "wrong"}
    login = {"methods": ["application_credential"], "application_credential": secret}
    execution = {"workflow_name": "echo", "input": '{"other": "x"}'}
    recorded["refusals"] = {
        "login": refusal(Cloud, {"identity": login}),
        "force up": refusal(cloud, "nova", "PUT", service, {"forced_down": False}),
        "no record": refusal(cloud.server, "00000000-0000-0000-0000-000000000000"),
        "wrong input": refusal(cloud, "mistral", "POST", "/executions", execution),
    }
    cloud("nova", "DELETE", f"/servers/{server}")
    until(lambda: "Drill" not in str(cloud("nova", "GET", "/servers")))
    return recorded


async def record_with_notifications():
    messages = {}

    async def keep(delivery):
        message = json.loads(json.loads(delivery.body)["oslo.message"])
        if KEPT_NOTIFICATIONS.fullmatch(message["event_type"]):
            public = {key: message[key] for key in message if not key.startswith("_context_")}
            route = {"exchange": delivery.exchange, "routing_key": delivery.routing_key}
            messages[message["event_type"]] = route | {"message": public}

    async with await aio_pika.connect(os.environ["LAB_AMQP_URL"]) as connection:
        channel = await connection.channel()
        queue = await channel.declare_queue(exclusive=True)
        for exchange in ("nova", "neutron", "openstack"):
            for topic in ("vitrage_notifications", "versioned_notifications"):
                await queue.bind(exchange, f"{topic}.*")
        await queue.consume(keep, no_ack=True)
        recorded = await asyncio.to_thread(record_openstack)
        await asyncio.sleep(5)
    return recorded | {"notifications": messages}


def record_zabbix():
    asked = {"output": ["description", "priority"], "monitored": True, "filter": {"value": 1}}

    def problems():
        zabbix.load("compute-1", "9")
        return zabbix.call("trigger.get", asked | {"selectHosts": ["host", "name"]})

    recorded = {
        "problems": until(problems),
        "expanded": zabbix.call("trigger.get", asked | {"expandDescription": True}),
        "version": zabbix.call("apiinfo.version", {}),
        "ended session": zabbix.answer("host.get", {}, "0" * 32)["error"],
    }
    zabbix.load("compute-1", "0")
    return recorded


def record(lab):
    lab.start_zabbix()
    recordings = {"openstack": asyncio.run(record_with_notifications()), "zabbix": record_zabbix()}
    for name, recorded in recordings.items():
        (HERE / f"recorded_{name}.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    with cloud_lab() as lab:
        record(lab)
