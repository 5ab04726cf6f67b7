"""Every route and kind of message at its limits, under a cap on memory, with /healthz watched.

A stall is counted in the daemon's own CPU seconds, so a busy machine does not lengthen it.
"""

import itertools
import json
import re
import resource
import tempfile
import threading
import tomllib
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import psutil
import pytest

from gridwarden.client.calls import Endpoint
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.schema import limits

pytestmark = pytest.mark.timeout(1200)

MIB = 2**20
LONGEST_STALL = 2.5
MEMORY_CAP = 2048 * MIB
LARGEST_REFUSAL = 64 * 1024
MANY = 1_000_000
STORAGE = {"element": "Resource", "elementType": "StorageElement"}


class Watched:
    def __init__(self, daemon):
        self.daemon = daemon
        self.process = psutil.Process(daemon.process.pid)
        self.process.rlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        self.endpoint = Endpoint(daemon.url, timeout=600)
        self.faults = []

    def call(self, method, path, body=None, label=""):
        data = None if body is None else json.dumps(body, separators=",:").encode()
        assert len(data or b"") <= limits.MESSAGE_BYTES, label
        with self._watching() as stalls:
            reply = self.endpoint.call(method, path, data, {"Content-Type": "application/json"})
        name = f"{method} {path:.60} {label}"
        if max(stalls) > 0.3:
            print(f"{max(stalls):5.2f} s  {reply.status} {len(reply.body) / MIB:5.1f} MiB  {name}")
        if max(stalls) > LONGEST_STALL:
            self.faults.append(f"{name} held up /healthz for {max(stalls):.1f} s")
        if reply.status >= 500 and reply.status not in (501, 503):
            self.faults.append(f"{name} gave {reply.status}")
        largest = LARGEST_REFUSAL if reply.status == 400 else limits.LIST_BYTES + 17 * MIB
        if len(reply.body) > largest:
            self.faults.append(f"{name} answered {len(reply.body):,} bytes")
        return reply

    def send(self, queue, body, label):
        return self.call("POST", f"/api/v1/messages/{queue}", body, label)

    def routes(self, *methods):
        self.description = self.daemon.request("GET", "/openapi.json").json()
        for path, operations in self.description["paths"].items():
            yield from ((m.upper(), path, operations[m]) for m in methods if m in operations)

    @contextmanager
    def _watching(self):
        stalls, over = [0.0], threading.Event()

        def watch():
            while not over.wait(0.02):
                before = sum(self.process.cpu_times()[:2])
                self.endpoint.call("GET", "/healthz")
                stalls.append(sum(self.process.cpu_times()[:2]) - before)

        (watcher := threading.Thread(target=watch)).start()
        try:
            yield stalls
        finally:
            over.set()
            watcher.join()


@pytest.fixture
def watched():
    shipped = tomllib.loads((files("gridwarden.daemon") / "config.toml").read_text())
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as folder:
        own = {"http": {}, "storage": {"DISK": {"url": Path(folder).as_uri()}}}
        with PrivateDaemon(Path(folder), shipped | own) as daemon:
            yield Watched(daemon)
            assert daemon.is_ready()
            assert not re.search("no longer the owner|MemoryError", daemon.log_path.read_text())


def request(operations, files, **more):
    listed = [{"LFN": f"/vo/run/file-{number}.root"} for number in range(files)]
    operation = {"Type": "RemoveReplica", "TargetSE": "DISK", "Files": listed}
    return {
        "RequestName": "x",
        "NotBefore": "2099-01-01",
        "Operations": [operation] * operations,
    } | more


def vertex(name, **properties):
    return {
        "op": "upsert",
        "vertex": {"id": name, "category": "RESOURCE", "type": "t", **properties},
    }


def test_the_largest_sound_messages_and_then_every_list(watched):
    full = {"measurements": {"FreeDiskSpace": {"Total": 900, "Free": 0.01}}}
    storages = [STORAGE | {"name": f"SE-{number}"} | full for number in range(10_000)]
    sound = [
        ("element-changed", storages, "10,000 full storages"),
        ("request-submitted", request(25, 10_000), "250,000 files in one request"),
        ("request-submitted", [request(1, 20)] * 10_000, "10,000 requests"),
        (
            "graph-event",
            [vertex(f"v{n}", note="x" * 1500) for n in range(10_000)],
            "10,000 vertices",
        ),
    ]
    for number in range(5):
        large = "x" * (15 * MIB)
        sound += [
            ("graph-event", vertex(f"a{number}", note=large), "a large vertex"),
            ("request-submitted", request(1, 1, Error=large), "a large error"),
        ]
    for queue, body, label in sound:
        assert watched.send(queue, body, label).json()["rejected"] == []
    assert watched.call("POST", "/api/v1/requests", request(25, 10_000)).status == 201
    for _ in range(5):
        watched.send("element-changed", [{"nonsense": "x" * 60_000}] * 250, "large rejections")

    for _, path, operation in watched.routes("get"):
        wanted = {each["name"]: each for each in operation.get("parameters", ())}
        query = [
            f"{name}=SE-1" for name, p in wanted.items() if p.get("required") and p["in"] == "query"
        ]
        query += (
            [f"limit={wanted['limit']['schema'].get('maximum', 10_000)}"]
            if "limit" in wanted
            else []
        )
        watched.call("GET", f"{re.sub('{[^}]*}', '1', path)}?{'&'.join(query)}")
    names = [storage["name"] for storage in storages]
    command = {"name": names, "status": "Active", "reason": "all is well"}
    assert watched.call("POST", "/api/v1/elements/status", command).status == 200
    assert watched.faults == []


def test_the_largest_faulty_messages(watched):
    keys = {f"k{number}": 1 for number in range(MANY)}
    faulty = {
        "element-changed": [
            STORAGE | {"name": "x"} | keys,
            STORAGE | {"name": "x", "measurements": keys},
            STORAGE | {"name": "x", "measurements": {"Downtime": [1] * MANY}},
            STORAGE | {"name": "x", "k" * 15 * MIB: 1},
            [{}] * 5 * MANY,
            [{"nonsense": 1}] * 10_000,
        ],
        "request-submitted": [
            request(1, 0) | {"Operations": [{"Type": "RemoveFile", "Files": ["/vo/f"] * MANY}]},
            request(1, 0) | {"Operations": [{"Type": "RemoveFile", "Files": [1] * 10_000}] * 500},
            request(1, 0) | {"Operations": [{"TargetSE": [f"s{n}" for n in range(MANY)]}]},
            request(1, 0) | keys,
        ],
        "graph-event": [
            vertex("x") | keys | {"op": "none"},
            vertex("x", p=[[]] * MANY),
            [1] * 5 * MANY,
        ],
    }
    for queue, bodies in faulty.items():
        for number, body in enumerate(bodies):
            assert watched.send(queue, body, f"faulty {number}").status in (413, 422)
    assert watched.faults == []


def collections_in(schema, definitions, depth=0):
    """For each array or mapping that a schema allows, a body in which it is huge and wrong."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("anyOf", ()):
        yield from collections_in(choice, definitions, depth)
    if schema.get("type") == "array":
        yield "[]", [None] * MANY
        if depth < 2:
            inner = collections_in(schema.get("items", {}), definitions, depth + 1)
            yield from ((f"[]{place}", [body]) for place, body in inner)
    elif isinstance(schema.get("additionalProperties"), dict):
        yield "{}", dict.fromkeys(map(str, range(MANY)))
    for name, field in schema.get("properties", {}).items() if depth < 3 else ():
        inner = collections_in(field, definitions, depth + 1)
        yield from ((f".{name}{place}", {name: body}) for place, body in inner)


def test_every_body_with_a_million_faults(watched):
    tried = itertools.count()
    for method, path, operation in watched.routes("post", "put", "patch", "delete"):
        content = operation.get("requestBody", {}).get("content", {})
        schema = content.get("application/json", {}).get("schema", {})
        bodies = dict(collections_in(schema, watched.description["components"]["schemas"]))
        for place, body in (bodies | {"long key": {"k" * MIB: 1}}).items() if schema else ():
            watched.call(method, re.sub("{[^}]*}", "1", path), body, place)
            next(tried)
    assert next(tried) > 40
    assert watched.faults == []
