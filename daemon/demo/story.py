"""The story. The lines under each message are read back from the running daemon."""

import random
import zlib
from datetime import UTC, datetime
from typing import Any

from gridwarden.daemon.demo.stage import Stage
from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.schema.queues import Queue
from gridwarden.schema.times import format_instant

LFN = "/vo/run1/a.root"
_SITES = {"CERN-DISK": "LCG.CERN.ch", "RAL-DISK": "LCG.RAL.uk", "PIC-DISK": "LCG.PIC.es"}
_FREE_TERABYTES = {"CERN-DISK": 410, "RAL-DISK": 230, "PIC-DISK": 3}


def tell(stage: Stage) -> None:
    _describe_the_grid(stage)
    _upload_a_file(stage)
    _lose_a_link(stage)
    held_at = _ask_for_a_copy(stage)
    _get_the_link_back(stage)
    print(
        f"\nNobody was woken. Why did the copy wait?\n\n$ gridwarden why copy-to-ral --at {held_at}"
    )
    print(stage.daemon.command("why", "copy-to-ral", "--at", held_at).stdout, end="", flush=True)


def _describe_the_grid(stage: Stage) -> None:
    elements = [{"element": "Site", "elementType": "Site", "name": s} for s in _SITES.values()]
    elements += [_storage_report(name) for name in _SITES]
    _publish(stage, Queue.ELEMENT_CHANGED, elements, "space-1", "three storages report their space")
    _await_status(stage, "PIC-DISK", "Degraded")
    _show(", ".join(f"{name} is {_write_access(stage, name)['status']}" for name in _SITES))

    topology = [
        event
        for storage, site in _SITES.items()
        for switch in [f"sw-{site.split('.')[1].lower()}"]
        for event in (
            _vertex(id=switch, category="RESOURCE", type="switch"),
            _vertex(id=storage, category="RESOURCE", type="storage"),
            _edge(switch, "connects", storage),
        )
    ]
    _publish(stage, Queue.GRAPH_EVENT, topology, "topology-1", "each is behind a switch")


def _upload_a_file(stage: Stage) -> None:
    source = stage.folder / "outgoing/a.root"
    source.write_bytes(random.randbytes(4 * 2**20))
    upload = _request("upload", "PutAndRegister", "CERN-DISK", PFN=str(source))
    _publish(stage, Queue.REQUEST_SUBMITTED, upload, "job-41", f"upload {LFN} to CERN-DISK")
    _await_copy(stage, "upload", "CERN-DISK")


def _lose_a_link(stage: Stage) -> None:
    alarm = [
        _vertex(id="a-9", category="ALARM", type="zabbix", name="link down", severity="HIGH"),
        _edge("a-9", "on", "sw-ral"),
    ]
    _publish(stage, Queue.GRAPH_EVENT, alarm, "zabbix-9", "alarm 'link down' on sw-ral")
    row = _await_status(stage, "RAL-DISK", "Banned")
    for deduced in stage.daemon.items("alarms", deduced="true"):
        _show(f"deduced: '{deduced['name']}' on {deduced['target']}, {deduced['severity']}")
    _show(f"RAL-DISK is {row['status']}: {row['reason']}")


def _ask_for_a_copy(stage: Stage) -> str:
    copy = _request("copy-to-ral", "ReplicateAndRegister", "RAL-DISK")
    _publish(stage, Queue.REQUEST_SUBMITTED, copy, "job-42", f"copy {LFN} to RAL-DISK")
    [request] = wait_until(lambda: stage.daemon.items("requests", name="copy-to-ral", held="true"))
    attempts = request["Operations"][0]["Files"][0]["Attempt"]
    _show(f"copy-to-ral is held, with {attempts} attempts spent")
    return format_instant(datetime.now(UTC))


def _get_the_link_back(stage: Stage) -> None:
    cleared = {"op": "delete", "vertex": {"id": "a-9"}}
    _publish(stage, Queue.GRAPH_EVENT, cleared, "zabbix-10", "the alarm clears")
    _await_status(stage, "RAL-DISK", "Active")
    history = stage.daemon.items("elements/history", name="RAL-DISK", statusType="WriteAccess")
    _show("RAL-DISK: " + " → ".join(change["status"] for change in reversed(history[:3])))
    _await_copy(stage, "copy-to-ral", "RAL-DISK")


def _publish(stage: Stage, queue: Queue, body: object, message_id: str, gist: str) -> None:
    print(f"\n{queue:<18} {gist}", flush=True)
    stage.client.publish(queue, body, message_id=message_id)


def _show(finding: str) -> None:
    print(f"{'':<18} ↳ {finding}", flush=True)


def _write_access(stage: Stage, storage: str) -> Any:
    [row] = stage.daemon.items("elements", name=storage, statusType="WriteAccess")
    return row


def _await_status(stage: Stage, storage: str, status: str) -> Any:
    wait_until(lambda: _write_access(stage, storage)["status"] == status)
    return _write_access(stage, storage)


def _await_copy(stage: Stage, request: str, storage: str) -> None:
    wait_until(lambda: stage.daemon.items("requests", name=request, status="Done"))
    data = (stage.folder / f"{storage}{LFN}").read_bytes()
    _show(f"{request} is Done: {len(data):,} bytes at {storage}, Adler-32 {zlib.adler32(data):08x}")


def _storage_report(name: str) -> dict[str, Any]:
    return {
        "element": "Resource",
        "elementType": "StorageElement",
        "name": name,
        "site": _SITES[name],
        "measurements": {"FreeDiskSpace": {"Total": 900, "Free": _FREE_TERABYTES[name]}},
    }


def _request(name: str, operation: str, target: str, **file: str) -> dict[str, Any]:
    step = {"Type": operation, "TargetSE": target, "Files": [{"LFN": LFN, **file}]}
    return {"RequestName": name, "Operations": [step]}


def _vertex(**properties: str) -> dict[str, Any]:
    return {"op": "upsert", "vertex": properties}


def _edge(source: str, label: str, target: str) -> dict[str, Any]:
    return {"op": "upsert", "edge": {"source": source, "target": target, "label": label}}
