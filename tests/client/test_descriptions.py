"""The generated schemas, held against what the jobs really take and send."""

import json
import re
import tomllib
from datetime import timedelta
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from gridwarden.handlers.placement.monitoring import publish_records
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.pause import pause, resume
from gridwarden.handlers.status.commands import take
from gridwarden.schema.config import Config
from gridwarden.schema.descriptions.asyncapi import asyncapi
from gridwarden.schema.descriptions.json_schemas import json_schema
from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.event_types import EVENT_TYPES
from gridwarden.schema.status_commands import TakeToken
from tests.client import scenes
from tests.scenarios.rig import alarm, raises, template, vertex

ROOT = Path(__file__).parents[2]


def validator(name):
    return Draft202012Validator(json_schema(name))


async def cause_the_usual_events(start_simulator, folder):
    settings = scenes.settings(folder)
    settings["status"]["caps"] = {"one": {"max_banned": 1}}
    simulator = await start_simulator(settings, rehearse=True)
    operator = Operator("alice", "a test")
    messages = [
        ("element-changed", [scenes.space("A", 0), scenes.space("B", 0)]),
        ("element-changed", {"element": "Resource", "name": "B", "deleted": True}),
        ("request-submitted", scenes.registration("r")),
        ("graph-event", scenes.OUTAGE),
        ("graph-event", scenes.REPAIR),
    ]
    for queue, body in messages:
        validator(queue).validate(body)
        validator("answer").validate((await simulator.send(queue, body)).model_dump(mode="json"))
    await simulator.send("graph-event", {"op": "nothing"})
    await simulator.jobs.status.commands.run(take, operator, TakeToken(name="A", **{"for": "2m"}))
    await simulator.wait(timedelta(minutes=3))
    await simulator.jobs.placement.commands.create(scenes.PILEUP, operator)
    async with simulator.spine.transaction() as transaction:
        await publish_records(simulator.jobs.placement, transaction)
        await pause(transaction, operator)
        await resume(transaction, operator)
    await simulator.jobs.placement.commands.remove(scenes.PILEUP["pileupName"], operator)


async def get_a_rule_stuck(start_simulator):
    simulator = await start_simulator({"placement": {"stuck_after": "0s"}}, rehearse=True)
    await simulator.jobs.placement.steps["rucio"]({"sites": {"T1": {"rules": "STUCK"}}})
    await simulator.jobs.placement.steps["pileup"](scenes.PILEUP | {"pileupName": "/C/D/PREMIX"})
    await simulator.settle()


async def let_rules_go_wrong(start_simulator):
    """Neither the notice nor the workflow has anywhere to go, so both are given up."""
    templates = [
        template(
            ("down [on] host", raises("cut off", "host", "WARNING")),
            ("fire [on] host", raises("cut off", "host", "CRITICAL")),
            ("down [on] host", {"execute_mistral": {"workflow": "evacuate"}}),
            fire={"category": "ALARM", "name": "fire"},
        ),
        template(("any", raises("echo", "any")), name="runaway", any={"category": "ALARM"}),
    ]
    status = {"policies": {"AlwaysBanned": {}}, "actions": {"SlackAction": {}}}
    simulator = await start_simulator({"scenarios": {"templates": templates}, "status": status})
    await simulator.send("element-changed", {"element": "Site", "name": "C"})
    await simulator.send("graph-event", [vertex("h"), *alarm("a", "down", "h")])
    await simulator.send("graph-event", alarm("b", "fire", "h"))


async def test_real_events_match_their_schemas(start_simulator, stored_events, tmp_path):
    await cause_the_usual_events(start_simulator, tmp_path)
    await get_a_rule_stuck(start_simulator)
    await let_rules_go_wrong(start_simulator)

    events, any_event, document = await stored_events(), validator("event"), asyncapi("1")
    for event in events:
        any_event.validate(event)
        assert not any_event.is_valid(event | {"data": {}})
        message = document["channels"][event["type"]]["messages"][event["type"]]
        Draft7Validator(message["payload"] | {"components": document["components"]}).validate(event)
        fields = EVENT_TYPES[event["type"]].data.model_fields
        assert event["data"].keys() == {field.alias or name for name, field in fields.items()}
    assert {event["type"] for event in events} == EVENT_TYPES.keys()


def test_every_type_of_event_is_in_the_manual():
    manual = (ROOT / "docs/guides/integrating.md").read_text()
    assert [name for name in EVENT_TYPES if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("queue", "body"),
    [
        ("element-changed", {"element": "Site"}),
        ("request-submitted", {"Operations": [{"Files": "/vo/a"}]}),
        ("graph-event", [{"op": "upsert", "edge": {"source": "a"}}]),
    ],
)
def test_a_bad_message_fails_its_schema(queue, body):
    assert not validator(queue).is_valid(body)


def test_the_configuration_passes_with_its_shorthands_and_fails_with_a_misspelt_key():
    settings = tomllib.loads(
        """
        broker.url = { env = "BROKER" }
        status.policies.FreeDiskSpace.match.elementType = "StorageElement"
        scenarios.templates = ["templates", { path = "t.yaml", parameters = { name = "x" } }]
        scenarios.rankings.zabbix.DISASTER = 70
        """
    )
    Config.model_validate(settings, context={"read_secret": lambda *_: "amqp://example.org/"})
    validator("config").validate(settings)
    assert not validator("config").is_valid({"broker": {"uri": ""}})
    timeline = {"config": settings, "steps": [{"graph-event": scenes.OUTAGE}, {"wait": "20m"}]}
    validator("timeline").validate(timeline)
    assert not validator("timeline").is_valid(timeline | {"steps": [{"wait": 20}]})


def test_the_shipped_configurations_and_timelines_pass():
    config, timeline = validator("config"), validator("timeline")
    for path in (ROOT / "config.toml", *ROOT.glob("examples/*/config.toml")):
        config.validate(tomllib.loads(path.read_text()))
    timelines = list(ROOT.glob("examples/*/timelines/*.yaml"))
    assert timelines
    for path in timelines:
        timeline.validate(parse_yaml(path.read_text(), typed=True).data)


def test_the_defaults_that_an_editor_offers_are_valid():
    schema = json_schema("config")
    assert schema["$defs"]["RetentionSettings"]["properties"]["message_ids"]["default"] == "7d"
    assert schema["$defs"]["HttpSettings"]["properties"]["listen"]["default"] == "127.0.0.1:8470"


def test_every_reference_of_the_asyncapi_document_resolves():
    document = asyncapi("1")
    references = set(re.findall(r'"\$ref": "#/([^"]+)"', json.dumps(document)))
    assert len(references) > len(EVENT_TYPES)
    for reference in references:
        assert isinstance(reduce(getitem, reference.split("/"), document), dict)
