"""Evaluates from scratch, by brute force, as the yardstick for the engine.

It shares the parser and the rankings with the product, and neither its matcher nor its order of
rules. `not` is handled by alternation: deduce with negations judged by the previous answer, until
the answer repeats. For rules without a cycle through `not` that reaches the one right answer.
"""

import re

from gridwarden.handlers.scenarios.core.rankings import Rankings
from tests.scenarios.rig import summarise

RANKINGS = Rankings({})


class PlainEvaluator:
    def __init__(self, library):
        self.rules = [rule for entry in library.entries for rule in entry.rules]
        self.vertices, self.edges = {}, set()

    def apply(self, event):
        exists = event["op"] == "upsert"
        if ends := event.get("edge"):
            change = self.edges.add if exists else self.edges.discard
            change((ends["source"], ends["label"], ends["target"]))
        elif exists:
            self.vertices[event["vertex"]["id"]] = event["vertex"]
        else:
            gone = event["vertex"]["id"]
            self.vertices.pop(gone, None)
            self.edges = {edge for edge in self.edges if gone not in (edge[0], edge[2])}

    def deductions(self):
        facts = _repeat(lambda assumed: _repeat(lambda known: self._step(known, assumed)))
        vertices, _ = self._view(facts)
        return summarise(
            [
                (v["name"], v["resource_id"], v["severity"])
                for v in vertices.values()
                if "made" in v
            ],
            [(key, v["vitrage_state"]) for key, v in vertices.items() if "vitrage_state" in v],
            [fact[1:] for fact in facts if fact[0] == "link"],
            [fact[1] for fact in facts if fact[0] == "mark"],
        )

    def _step(self, known, assumed):
        positive, negative = self._view(known), self._view(assumed)
        return {
            fact
            for rule in self.rules
            for match in _matches(rule.condition, *positive)
            if not _is_blocked(rule.condition, match, *negative)
            for fact in _facts(rule.action, match, positive[0])
        }

    def _view(self, facts):
        vertices = {key: dict(properties) for key, properties in self.vertices.items()}
        edges = self.edges | {(f[1], "causes", f[2]) for f in facts if f[0] == "link"}
        for _, target, name, _ in (fact for fact in facts if fact[0] == "alarm"):
            severities = [f[3] for f in facts if f[:3] == ("alarm", target, name)]
            vertices[f"{name}@{target}"] = {
                "made": True,
                "category": "ALARM",
                "type": "vitrage",
                "name": name,
                "state": "Active",
                "resource_id": target,
                "severity": RANKINGS.worst("vitrage", severities),
            }
            edges.add((f"{name}@{target}", "on", target))
        for key, seen in vertices.items():
            kind = seen["vitrage_type"] = seen.pop("type")
            seen["vitrage_category"] = seen.pop("category")
            if states := [fact[2] for fact in facts if fact[:2] == ("state", key)]:
                seen["vitrage_state"] = RANKINGS.worst(kind, states)
            if seen["vitrage_category"] == "ALARM":
                aspect, value = "severity", seen.get("severity")
            else:
                aspect = "state"
                value = RANKINGS.aggregated_state(
                    kind, seen.get("state"), seen.get("vitrage_state")
                )
            seen[f"vitrage_aggregated_{aspect}"] = value and value.upper()
            seen[f"vitrage_operational_{aspect}"] = RANKINGS.grade(kind, value).operational
        return vertices, edges


def _repeat(step):
    facts = set()
    for _ in range(100):
        if (following := step(facts)) == facts:
            return facts
        facts = following
    raise AssertionError("no fixed point")


def _fitting(alternatives, vertices):
    def passes(test, value):
        if test.regex:
            return isinstance(value, str) and re.match(test.values[0], value)
        return value in test.values

    return [
        key
        for key, seen in vertices.items()
        if any(all(passes(test, seen.get(test.key)) for test in entity) for entity in alternatives)
    ]


def _matches(condition, vertices, edges):
    matches = [{}]
    for name in condition.bound:
        choices = _fitting(condition.entities[name], vertices)
        longer = (m | {name: key} for m in matches for key in choices if key not in m.values())
        matches = [
            m
            for m in longer
            if all((m[s], k, m[t]) in edges for s, k, t in condition.present if s in m and t in m)
        ]
    return matches


def _is_blocked(condition, match, vertices, edges):
    def ends(name):
        if name in match:
            return [match[name]]
        return set(_fitting(condition.entities[name], vertices)) - set(match.values())

    return any(
        (start, label, end) in edges
        for source, label, target in condition.absent
        for start in ends(source)
        for end in ends(target)
    )


def _facts(action, match, vertices):
    def value(field):
        if call := re.fullmatch(r"get_attr\((\w+), ?(\w+)\)", action.fields[field]):
            return vertices.get(match.get(call[1]), {}).get(call[2])
        return action.fields[field]

    target = match[action.target]
    if action.type == "raise_alarm" and value("alarm_name") and value("severity"):
        yield "alarm", target, value("alarm_name"), value("severity")
        if action.source in match:
            yield "link", match[action.source], f"{value('alarm_name')}@{target}"
    elif action.type == "set_state" and value("state"):
        yield "state", target, value("state")
    elif action.type == "add_causal_relationship":
        yield "link", match[action.source], target
    elif action.type == "mark_down":
        yield "mark", target
