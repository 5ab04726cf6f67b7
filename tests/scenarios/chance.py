"""Random templates and events, in a world so small that they keep running into each other."""

from tests.scenarios.rig import delete, edge, raises, sets, template, vertex

RESOURCES = ["r1", "r2", "r3", "r4", "r5"]
ALARMS = ["a1", "a2", "a3", "a4"]
LABELS = ["contains", "contains", "uses"]
NAMES = ["x", "y", "z"]
SEVERITIES = ["WARNING", "minor", "CRITICAL"]
STATES = ["SUBOPTIMAL", "ERROR", "error"]


def _resource(rng):
    tests = {"category": "RESOURCE"} if rng.random() < 0.6 else {"type": rng.choice(["p", "q"])}
    extras = [{"aggregated_state": "ERROR"}, {"vitrage_state.regex": "SUB"}, {"name.regex": "k"}]
    return tests | (rng.choice(extras) if rng.random() < 0.3 else {})


def _alarm(rng):
    tests = rng.choice([{"name": rng.choice(NAMES)}] * 3 + [{"type": "nagios"}, {}])
    return {"category": "ALARM"} | tests | ({"severity": "WARNING"} if rng.random() < 0.1 else {})


def _term(rng):
    resource, other = rng.choice(["m", "m", "n"]), rng.choice(["m", "n", "n", "o"])
    return rng.choice(
        [f"{rng.choice('ab')} [on] {resource}"] * 5
        + [f"{resource} [{rng.choice(LABELS)}] {other}"] * 2
        + [f"{other} [{rng.choice(LABELS)}] {resource}", "a [causes] b"]
    )


def _condition(rng):
    def more():
        return "".join(
            f" and {'not ' * (rng.random() < 0.35)}{_term(rng)}" for _ in range(rng.randint(0, 2))
        )

    core = rng.choice(["a [on] m", "a [on] m and m [contains] n", "m", "m [uses] n"])
    return f"{core}{more()}" + (f" or b [on] m{more()}" if rng.random() < 0.2 else "")


def _action(rng, condition):
    target = rng.choice("mn") if "] n" in condition else "m"
    severity = rng.choice([*SEVERITIES, "get_attr(a, severity)"])
    return rng.choice(
        [
            raises(rng.choice(NAMES), target, severity),
            raises(rng.choice([*NAMES, "get_attr(m, name)"]), target, severity, causing_alarm="a"),
            sets(rng.choice(STATES), target),
            sets(rng.choice(STATES), target),
            {"mark_down": {"target": target}},
            {"add_causal_relationship": {"source": "a", "target": "b"}},
        ]
    )


def random_template(rng, name):
    conditions = [_condition(rng) for _ in range(rng.randint(1, 3))]
    return template(
        *(
            (condition, _action(rng, condition), _action(rng, condition))
            for condition in conditions
        ),
        name=name,
        **{key: _resource(rng) for key in "mno"},
        **{key: _alarm(rng) for key in "ab"},
    )


def random_event(rng):
    dice, op = rng.random(), "upsert" if rng.random() < 0.7 else "delete"
    resource, alarm = rng.choice(RESOURCES), rng.choice(ALARMS)
    if dice < 0.2:
        own = {"name": rng.choice(["k1", "x"]), "state": rng.choice(["ACTIVE", "ACTIVE", "error"])}
        return vertex(resource, rng.choice("ppq"), **own)
    if dice < 0.35:
        own = {"name": rng.choice(NAMES), "severity": rng.choice(SEVERITIES)}
        return vertex(alarm, "nagios", "ALARM", **own)
    if dice < 0.42:
        return delete(rng.choice([resource, alarm, alarm]))
    if dice < 0.6:
        return edge(alarm, "on", resource, op)
    if dice < 0.64:
        return edge(alarm, "causes", rng.choice(ALARMS), op)
    return edge(resource, rng.choice(LABELS), rng.choice(RESOURCES), op)
