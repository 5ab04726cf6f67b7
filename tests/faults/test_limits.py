"""Each limit from both sides, through a real daemon."""

import json
import random
import string

import pytest

from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.services.broker import BrokerClient

MIB = 2**20
SITE = {"element": "Site", "name": "site"}


def random_name(size):
    # PostgreSQL would compress a regular name, which hides the limit of its indexes.
    rng = random.Random(size)
    return "é" + "".join(rng.choices(string.ascii_letters, k=size - 2))


def padded(size):
    return json.dumps(SITE).encode().ljust(size)


def array(items):
    return [SITE | {"name": f"site-{number}"} for number in range(items)]


def nested(depth):
    value = json.loads("[" * (depth - 2) + "]" * (depth - 2))
    return {
        "op": "upsert",
        "vertex": {"id": "deep", "category": "RESOURCE", "type": "t", "p": value},
    }


def named_element(size):
    return SITE | {"name": random_name(size), "site": random_name(size)}


def named_edge(size):
    return {"op": "upsert", "edge": dict.fromkeys(("source", "label", "target"), random_name(size))}


def request(name, files):
    operation = {"Type": "RemoveFile", "Files": [{"LFN": f"/vo/{n}"} for n in range(files)]}
    return {"RequestName": name, "NotBefore": "2099-01-01", "Operations": [operation]}


LIMITS = {
    "message": ("element-changed", padded, 16 * MIB, "16 MiB"),
    "array": ("element-changed", array, 10_000, "10,000 items"),
    "nesting": ("graph-event", nested, 64, "limit of 64"),
    "element name": ("element-changed", named_element, 1024, "1,024 bytes"),
    "edge names": ("graph-event", named_edge, 1024, "1,024 bytes"),
    "request name": (
        "request-submitted",
        lambda n: request(random_name(n), 1),
        1024,
        "1,024 bytes",
    ),
    "files": ("request-submitted", lambda n: request("many", n), 10_000, "10,000"),
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, rabbit):
    with PrivateDaemon(
        tmp_path_factory.mktemp("limits"), {"broker": {"url": rabbit.url}}
    ) as daemon:
        yield daemon


@pytest.mark.parametrize(("queue", "make", "limit", "complaint"), LIMITS.values(), ids=LIMITS)
async def test_a_message_may_reach_a_limit_but_not_pass_it(
    daemon, rabbit, queue, make, limit, complaint
):
    path = f"/api/v1/messages/{queue}"
    async with BrokerClient(rabbit.url) as broker:
        for answer in (daemon.send(queue, make(limit)), await broker.ask(queue, make(limit))):
            assert (answer["rejected"], answer["accepted"] > 0) == ([], True)

        assert complaint in daemon.request("POST", path, make(limit + 1)).body.decode()
        if make is padded and int(rabbit.control("version").split(".")[0]) >= 4:
            return  # It has the same limit itself, and refuses the publisher.
        kept = len(daemon.items("rejected"))
        answer = await broker.ask(queue, make(limit + 1))
    assert (answer["accepted"], complaint in answer["rejected"][0]["reason"]) == (0, True)
    [rejected] = daemon.items("rejected")[kept:]
    assert complaint in rejected["reason"]


def template(name, description, entities=""):
    return (
        f"metadata: {{version: 3, name: {name}, description: &text {description}}}\n"
        f"entities: {{host: {{type: host{entities}}}}}\n"
        "scenarios: [{condition: host, actions: [mark_down: {target: host}]}]\n"
    )


def submit(daemon, text):
    return daemon.request("POST", "/api/v1/templates", {"text": text})


def test_a_template_may_have_a_mebibyte(daemon):
    largest = template("largest", "x" * (MIB - len(template("largest", ""))))
    assert submit(daemon, largest).status == 201
    refusal = submit(daemon, largest + "\n")
    assert (refusal.status, b"1,048,576 bytes" in refusal.body) == (400, True)


def test_aliases_count_as_what_they_expand_to(daemon):
    def with_aliases(name, size):
        return template(name, "x" * (size // 4), ", a: *text, b: *text, c: *text")

    assert submit(daemon, with_aliases("within", MIB - 400)).status == 201
    refusal = submit(daemon, with_aliases("beyond", MIB))
    assert (refusal.status, b"1,048,576 bytes" in refusal.body) == (400, True)
