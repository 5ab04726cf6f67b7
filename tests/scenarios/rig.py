"""The engine by itself, and short ways to write templates and events."""

import yaml

from gridwarden.handlers.scenarios.core.engine import Engine
from gridwarden.handlers.scenarios.core.facts import Kind
from gridwarden.handlers.scenarios.core.library import Library, Source
from gridwarden.schema.config.scenarios import ScenarioSettings

ENTITIES = {
    "host": {"type": "nova.host"},
    "vm": {"type": "nova.instance"},
    "down": {"type": "zabbix", "name": "down"},
    "slow": {"type": "zabbix", "name": "slow"},
}


def template(*scenarios, name="t", **entities):
    """A version 3 template. A scenario is its condition followed by its actions."""
    return yaml.safe_dump(
        {
            "metadata": {"version": 3, "name": name},
            "entities": ENTITIES | entities,
            "scenarios": [{"condition": c, "actions": actions} for c, *actions in scenarios],
        },
        sort_keys=False,
    )


def raises(name, target, severity="CRITICAL", **more):
    return {"raise_alarm": {"alarm_name": name, "target": target, "severity": severity, **more}}


def sets(state, target):
    return {"set_state": {"state": state, "target": target}}


def vertex(id, type="nova.host", category="RESOURCE", **properties):
    return {"op": "upsert", "vertex": {"id": id, "category": category, "type": type, **properties}}


def edge(source, label, target, op="upsert"):
    return {"op": op, "edge": {"source": source, "label": label, "target": target}}


def delete(id):
    return {"op": "delete", "vertex": {"id": id}}


def alarm(id, name, target):
    return [vertex(id, "zabbix", "ALARM", name=name, severity="HIGH"), edge(id, "on", target)]


def host(id, *instances):
    events = [vertex(id)]
    for instance in instances:
        events += [vertex(instance, "nova.instance"), edge(id, "contains", instance)]
    return events


def summarise(alarms, states, links, marks):
    """Deductions in the shape of a timeline's trace."""
    return {
        "alarms": [
            {"name": name, "target": target, "severity": severity.upper()}
            for name, target, severity in sorted(alarms)
        ],
        "states": {target: state.upper() for target, state in states},
        "causal": sorted(map(list, links)),
        "marked_down": sorted(marks),
    }


class Rig:
    def __init__(self, *texts, parameters=None, **settings):
        self.settings = ScenarioSettings(**settings)
        self.library = Library(
            [Source(t, "t.yaml", parameters or {}) for t in texts], self.settings
        )
        self.errors = [entry.error for entry in self.library.entries if entry.error]
        self.engine = Engine()
        self.restart()

    def restart(self):
        self.engine.install(self.library.strata, self.settings)
        self.engine.settle()

    def apply(self, *events):
        """Returns the facts that changed."""
        graph, changed = self.engine.graph, []
        for event in events:
            exists = event["op"] == "upsert"
            if ends := event.get("edge"):
                graph.set_edge((ends["source"], ends["label"], ends["target"]), exists)
            else:
                graph.set_vertex(event["vertex"]["id"], event["vertex"] if exists else {})
                for key in () if exists else graph.edges_of(event["vertex"]["id"]):
                    graph.set_edge(key, False)
            changed += self.engine.settle()
        return changed

    def deductions(self):
        def facts(kind):
            return [fact for fact in self.engine.facts.values() if fact.kind is kind]

        return summarise(
            [(fact.detail, fact.target.id, fact.value) for fact in facts(Kind.ALARM)],
            [(fact.target.id, fact.value) for fact in facts(Kind.STATE)],
            [(fact.detail.id, fact.target.id) for fact in facts(Kind.LINK)],
            [fact.target.id for fact in facts(Kind.MARK)],
        )

    def alarms(self):
        return [f"{each['name']}@{each['target']}" for each in self.deductions()["alarms"]]

    def states(self):
        return self.deductions()["states"]


HOST_DOWN = template(
    (
        "down [on] host and host [contains] vm",
        sets("ERROR", "vm"),
        raises("unreachable", "vm", causing_alarm="down"),
    ),
    name="host-down",
)
DEFINITIONS = """\
metadata: {name: shared}
definitions:
  entities:
    - entity: {template_id: alarm, category: ALARM, name: down}
    - entity: {template_id: host, category: RESOURCE, type: nova.host}
  relationships:
    - relationship: {template_id: alarm_on_host, source: alarm, target: host, relationship_type: on}
"""
INCLUDING = """\
metadata: {name: including, version: 2, type: standard}
parameters:
  state: {default: SUBOPTIMAL}
includes:
  - name: shared
scenarios:
  - scenario:
      condition: alarm_on_host
      actions:
        - action:
            action_type: set_state
            action_target: {target: host}
            properties: {state: get_param(state)}
"""
