"""A small grid: one switch, and one storage behind it."""

import uuid

TEMPLATE = """
metadata: {version: 3, name: switch-down, type: standard}
entities:
  alarm: {category: ALARM, name: link down}
  switch: {category: RESOURCE, type: switch}
scenarios:
  - condition: alarm [on] switch
    actions:
      - raise_alarm: {target: switch, alarm_name: cut off, severity: CRITICAL}
      - mark_down: {target: switch}
"""
LINK_DOWN = {"id": "a-9", "category": "ALARM", "type": "zabbix", "name": "link down"}
OUTAGE = [
    {"op": "upsert", "vertex": {"id": "sw-1", "category": "RESOURCE", "type": "switch"}},
    {"op": "upsert", "vertex": LINK_DOWN | {"severity": "CRITICAL"}},
    {"op": "upsert", "edge": {"source": "a-9", "target": "sw-1", "label": "on"}},
]
REPAIR = {"op": "delete", "vertex": {"id": "a-9"}}
PILEUP = {
    "pileupName": "/A/B/PREMIX",
    "pileupType": "premix",
    "expectedRSEs": ["T1"],
    "active": True,
}


def settings(folder):
    (folder / "disk").mkdir(exist_ok=True)
    return {
        "scenarios": {"templates": [TEMPLATE]},
        "storage": {"DISK": {"url": (folder / "disk").as_uri()}},
        "status": {"policies": {"FreeDiskSpace": {"match": {"elementType": "StorageElement"}}}},
    }


def space(name, free):
    element = {"element": "Resource", "elementType": "StorageElement", "name": name}
    return element | {"measurements": {"FreeDiskSpace": {"Total": 900, "Free": free}}}


def registration(name, **more):
    file = {"LFN": f"/vo/{name}", "PFN": f"/vo/{name}", "Size": 1}
    file |= {"Checksum": "00620062", "ChecksumType": "ADLER32", "GUID": str(uuid.uuid4())}
    operation = {"Type": "RegisterFile", "TargetSE": "DISK", "Files": [file]}
    return {"RequestName": name, "Operations": [operation], **more}
