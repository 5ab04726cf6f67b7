"""Mistral and Keystone need a cloud around them, so a small server answers in their place."""

import json
import sys
from datetime import timedelta

import pytest
from aiohttp import web

from gridwarden.handlers.scenarios.job import ScenariosJob
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.pause import pause
from gridwarden.schema.config import Config
from tests.scenarios.rig import alarm, delete, template, vertex
from tests.services.loopback import LoopbackServer

NAME = "get_attr(host, name)"
OUTAGE = [vertex("h", name="node-1"), *alarm("a", "down", "h")]
NOTES = []


def on_host_down(action, **fields):
    return template(("down [on] host", {action: fields}))


class Notebook:
    def __init__(self, prefix):
        self.prefix = prefix

    def do(self, call):
        NOTES.append(f"{self.prefix} {call.arguments['note']}")

    async def undo(self, call):
        NOTES.append(f"undo {call.arguments['note']}")


class Wrapped(Notebook):
    def do(self, call):
        return self.undo(call)


class Quitting:
    def do(self, call):
        sys.exit(2)


@pytest.fixture
async def server():
    async def answer(request):
        if server.status < 300:
            server.received.append((request.path, request.headers, await request.json()))
        return web.Response(status=server.status, headers={"X-Subject-Token": "issued"})

    server = LoopbackServer()
    server.status, server.received = 201, []
    server.application.router.add_post("/{path:.*}", answer)
    async with server:
        yield server


async def test_a_workflow_starts_once_for_each_match_with_that_matchs_values(start, server):
    keystone = {
        "url": f"{server.address}/v3",
        "application_credential_id": "me",
        "application_credential_secret": "secret",
    }
    settings = {"rehearse": False, "mistral": {"url": f"{server.address}/v2", "keystone": keystone}}
    text = on_host_down("execute_mistral", workflow="evacuate", input={"host": NAME})
    simulator = await start(text, **settings)
    await simulator.graph(*OUTAGE)
    await simulator.graph(vertex("g", name="node-2"), *alarm("b", "down", "g"))
    simulator = await start(text, **settings)
    await simulator.graph(vertex("h", name="renamed"))
    await simulator.graph(delete("a"), *alarm("a", "down", "h"))
    started = [each for each in server.received if each[0] == "/v2/executions"]
    inputs = [json.loads(body["input"]) for _, _, body in started]
    assert inputs == [{"host": name} for name in ("node-1", "node-2", "renamed")]
    assert len({body["id"] for _, _, body in started}) == 3
    assert {(h["X-Auth-Token"], b["workflow_name"]) for _, h, b in started} == {
        ("issued", "evacuate")
    }


async def test_a_webhook_survives_an_outage_and_its_undo_does_not_overtake_it(start, server):
    hook = {"url": f"{server.address}/hook", "headers": {"X-Key": "k"}}
    text = on_host_down("webhook", endpoint="desk", payload={"text": f"{NAME} is down"})
    simulator = await start(text, rehearse=False, webhooks={"desk": hook})
    server.status = 503
    await simulator.graph(*OUTAGE)
    server.status = 200
    await simulator.graph(delete("a"))
    assert server.received == []
    simulator = await start(text, rehearse=False, webhooks={"desk": hook})
    await simulator.wait(timedelta(minutes=1))
    [(_, headers, do), (_, _, undo)] = server.received
    assert (do["phase"], do["payload"]) == ("do", {"text": "node-1 is down"})
    assert (do["match"], headers["X-Key"]) == ({"down": "a", "host": "h"}, "k")
    assert undo == do | {"phase": "undo"}


async def test_a_refused_call_is_reported_without_its_address(start, server, stored_events):
    hook = {"url": f"{server.address}/very-secret"}
    text = on_host_down("webhook", endpoint="desk")
    simulator = await start(text, rehearse=False, webhooks={"desk": hook})
    server.status = 404
    await simulator.graph(*OUTAGE)
    [event] = await stored_events("action.failed")
    assert event["data"]["reason"].endswith("webhook desk answered 404")
    assert "very-secret" not in json.dumps(event)


async def test_an_action_of_ones_own_is_done_and_undone(start):
    NOTES.clear()
    actions = {"note": {"type": f"{__name__}:Notebook", "args": {"prefix": "noted"}}}
    simulator = await start(on_host_down("note", note=NAME), rehearse=False, actions=actions)
    await simulator.graph(*OUTAGE, delete("a"))
    assert NOTES == ["noted node-1", "undo node-1"]


async def test_a_coroutine_behind_a_plain_function_is_run(start):
    NOTES.clear()
    actions = {"note": {"type": f"{__name__}:Wrapped", "args": {"prefix": ""}}}
    simulator = await start(on_host_down("note", note=NAME), rehearse=False, actions=actions)
    await simulator.graph(*OUTAGE)
    assert NOTES == ["undo node-1"]


async def test_an_action_that_exits_has_only_failed(start, stored_events):
    actions = {"quit": {"type": f"{__name__}:Quitting"}}
    simulator = await start(on_host_down("quit"), rehearse=False, actions=actions, call_attempts=1)
    await simulator.graph(*OUTAGE)
    [event] = await stored_events("action.failed")
    assert event["data"]["reason"].endswith("quit called exit(2)")


async def test_a_missing_authority_file_is_named(start, server, stored_events):
    hooks = {"desk": {"url": server.address, "ca_file": "absent.pem"}}
    text = on_host_down("webhook", endpoint="desk")
    simulator = await start(text, rehearse=False, webhooks=hooks, call_attempts=1)
    await simulator.graph(*OUTAGE)
    [event] = await stored_events("action.failed")
    assert "absent.pem" in event["data"]["reason"]


def test_check_finds_an_action_that_cannot_be_built():
    config = Config.model_validate(
        {"scenarios": {"actions": {"x": {"type": f"{__name__}:Notebook"}}}}
    )
    [fault] = ScenariosJob.check(config)
    assert "prefix" in fault.cause


async def test_a_timeline_records_calls_instead_of_making_them(start):
    simulator = await start(on_host_down("execute_mistral", workflow="w", input={"host": NAME}))
    await simulator.graph(*OUTAGE)
    [effect] = (await simulator.observe())["effects"]
    assert (effect["kind"], effect["arguments"]["input"]) == ("execute_mistral", {"host": "node-1"})


async def test_marking_down_and_up_is_published_in_order(start, stored_events):
    simulator = await start(on_host_down("mark_down", target="host"))
    await simulator.graph(*OUTAGE, delete("a"), *OUTAGE)
    told = [event["type"] for event in await stored_events("vertex.%")]
    assert told == ["vertex.marked-down", "vertex.marked-up", "vertex.marked-down"]


async def test_a_match_submits_one_request_and_its_end_cancels_it(start):
    operation = {"Type": "RemoveReplica", "TargetSE": "SE", "Files": [{"LFN": f"/vo/{NAME}/log"}]}
    text = on_host_down("submit_request", request={"Operations": [operation]})
    simulator = await start(text)
    async with simulator.spine.transaction() as transaction:
        await pause(transaction, Operator("ann"))
    await simulator.graph(*OUTAGE)
    simulator = await start(text)
    [request] = (await simulator.observe())["requests"]
    assert request["Operations"][0]["Files"][0]["LFN"] == "/vo/node-1/log"
    await simulator.graph(delete("a"))
    assert [request["Status"] for request in (await simulator.observe())["requests"]] == [
        "Canceled"
    ]


def test_check_finds_an_action_that_exits_when_it_is_built():
    config = Config.model_validate({"scenarios": {"actions": {"x": {"type": "sys:exit"}}}})
    [fault] = ScenariosJob.check(config)
    assert fault.cause == "cannot build 'sys:exit': SystemExit"
