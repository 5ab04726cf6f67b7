import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.handlers.scenarios.yaml_files import read_sources
from gridwarden.schema.config import Config
from gridwarden.schema.faults import InputError
from gridwarden.schema.templates.conditions import parse_condition
from gridwarden.schema.templates.model import Relationship
from tests.scenarios.chance import random_template
from tests.scenarios.rig import (
    DEFINITIONS,
    INCLUDING,
    Rig,
    alarm,
    edge,
    host,
    raises,
    sets,
    template,
    vertex,
)

EQUIVALENCE = """\
metadata: {name: same}
equivalences:
  - equivalence:
      - entity: {type: zabbix, name: down}
      - entity: {type: nagios, name: unreachable}
"""
PLAIN = """\
metadata:
  version: 3
  name: plain
entities:
  alarm: {name: déjà}
  host: {type: nova.host}
scenarios:
  - condition: alarm [on] host
    actions:
      - set_state: {target: host, state: ERROR}
"""
RELATIONSHIPS = {name: Relationship("a", name, "b") for name in "pqrs"}


@pytest.mark.parametrize(
    ("parameters", "state"),
    [({}, "SUBOPTIMAL"), ({"state": ""}, "SUBOPTIMAL"), ({"state": "x"}, "X")],
)
def test_includes_and_parameters_work_whatever_the_order_of_files(parameters, state):
    rig = Rig(INCLUDING, DEFINITIONS, parameters=parameters)
    rig.apply(*host("h"), *alarm("a", "down", "h"))
    assert rig.states() == {"h": state}


def test_an_equivalent_entity_fits_in_version_3_too():
    rig = Rig(template(("down [on] host", sets("ERROR", "host"))), EQUIVALENCE)
    rig.apply(*host("h"), vertex("a", "nagios", "ALARM", name="unreachable"), edge("a", "on", "h"))
    assert rig.states() == {"h": "ERROR"}


@pytest.mark.parametrize(
    ("tests", "properties", "fits"),
    [
        ({"cores": "4"}, {"cores": "4"}, True),
        ({"cores": "4"}, {"cores": 4}, False),
        ({"name": "Web"}, {"name": "web"}, False),
        ({"name": "web"}, {"name": ["web"]}, False),
        ({"name": ["db", "web"]}, {"name": "web"}, True),
        ({"name.regex": "we"}, {"name": "web"}, True),
        ({"name.regex": "eb"}, {"name": "web"}, False),
        ({"name.regex": ".*"}, {}, False),
        ({"vitrage_type.regex": "nova"}, {}, True),
        ({"type.regex": "nova"}, {}, False),
        ({"operational_state": "OK"}, {"state": "available"}, True),
        ({"id": "v"}, {}, True),
        ({"id": "v"}, {"vitrage_is_placeholder": True}, False),
    ],
)
def test_which_vertices_fit_an_entity(tests, properties, fits):
    rig = Rig(template(("it", {"mark_down": {"target": "it"}}), it=tests))
    rig.apply(vertex("v", **properties))
    assert bool(rig.deductions()["marked_down"]) == fits


def test_a_function_that_yaml_or_other_text_has_spoilt_gets_a_warning():
    [entry] = Rig(PLAIN.replace("ERROR", "'get_attr(host, name) is down'")).library.entries
    assert [(fault.warning, fault.line) for fault in entry.faults] == [(True, 10)]


def test_only_causing_alarm_links_a_raised_alarm():
    raising = INCLUDING.replace("set_state", "raise_alarm").replace(
        "{target", "{source: alarm, target"
    )
    rig = Rig(DEFINITIONS, raising.replace("{state:", "{alarm_name: x, severity:"))
    rig.apply(*host("h"), *alarm("a", "down", "h"))
    assert (rig.alarms(), rig.deductions()["causal"]) == (["x@h"], [])


def test_names_that_trouble_vitrage_are_ordinary():
    rig = Rig(template(("S [on] beta", raises("cpu (high)", "beta")), S={"name": "s"}, beta={}))
    rig.apply(*host("h"), *alarm("a", "s", "h"))
    assert rig.alarms() == ["cpu (high)@h"]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("alarm [on] host", "alarm [on] hots", 8, "unknown entity 'hots'; did you mean 'host'?"),
        ("alarm [on] host", "(alarm [on] host", 8, "expected ')', found the end"),
        ("alarm [on] host", "host and not alarm", 8, "applies only to relationships"),
        ("alarm [on] host", "not alarm [on] host", 8, "a term without 'not'"),
        ("alarm [on] host", "alarm or host", 8, "in every alternative"),
        ("alarm [on] host", "__import__('os').system('true')", 8, "unknown entity '__import__'"),
        ("alarm [on] host", "(" * 99 + "host" + ")" * 99, 8, "nested deeper"),
        ("set_state", "set_sate", 10, "did you mean 'set_state'?"),
        (", state: ERROR", "", 10, "set_state needs 'state'"),
        ("ERROR", "'get_attr(nobody, name)'", 10, "unknown entity 'nobody'"),
        ("ERROR", "get_param(state)", 10, "'state' is not declared"),
        ("set_state: {target: host, state: ERROR}", "webhook: {endpoint: x}", 10, "webhooks"),
        ("name: déjà", "name.regex: '('", 5, "invalid regular expression"),
        ("name: déjà", "name.regex: '((ab){999}){999}'", 5, "limit of 100,000"),
        ("version: 3", "version: 4", 2, "unknown version"),
        ("  version: 3\n", "", 3, "needs 'version: 3'"),
        ("scenarios:", "scenario:", 7, "did you mean 'scenarios'?"),
        ("{name: déjà}", "{name: [déjà}", 5, "invalid YAML"),
    ],
)
def test_a_fault_is_named_with_its_line_and_the_other_templates_run(old, new, line, cause):
    rig = Rig(PLAIN.replace(old, new), template(("host", sets("SUBOPTIMAL", "host"))))
    [fault] = rig.errors
    assert (fault.file, fault.line) == ("t.yaml", line)
    assert cause in fault.cause
    rig.apply(*host("h"))
    assert rig.states() == {"h": "SUBOPTIMAL"}


def test_a_condition_that_expands_enormously_is_refused():
    entities = {f"e{number}": {} for number in range(60)}
    condition = " and ".join(f"(host [a] {name} or host [b] {name})" for name in entities)
    [fault] = Rig(template((condition, sets("ERROR", "host")), **entities)).errors
    assert "limit of 1,024 alternatives" in fault.cause


def test_a_cycle_through_not_is_refused_by_name_and_the_earlier_template_stays():
    entities = {name: {"name": name} for name in "xy"}
    first = template(("x [on] host", raises("y", "host")), name="first", **entities)
    second = template(("host and not y [on] host", raises("x", "host")), name="second", **entities)
    rig = Rig(first, second)
    [fault] = rig.errors
    assert "a cycle through 'not': raise_alarm 'x' (template second" in fault.cause
    assert "→ raise_alarm 'y' (template first" in fault.cause
    assert [bool(entry.rules) for entry in rig.library.entries] == [True, False]


def test_an_alarm_too_mild_for_the_negated_entity_makes_no_cycle():
    scenario = ("host and not grave [on] host", raises("watch", "host", "WARNING"))
    grave = {"category": "ALARM", "severity": "HIGH"}
    rig = Rig(template(scenario, grave=grave))
    rig.apply(*host("g"), *host("h"), *alarm("a", "down", "h"))
    assert rig.alarms() == ["watch@g"]

    rival = ("down [on] host", raises("watch", "host", "HIGH"))
    [fault] = Rig(template(scenario, rival, grave=grave)).errors
    assert "a cycle through 'not'" in fault.cause


def test_an_alarm_that_cannot_land_on_the_negated_entity_makes_no_cycle():
    condition = "host [contains] vm and not anything [on] host"
    rig = Rig(template((condition, raises("fine", "vm")), anything={"category": "ALARM"}))
    rig.apply(*host("h", "v"))
    assert rig.alarms() == ["fine@v"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "T.YML").write_bytes(PLAIN.replace("\n", newline).encode(encoding))
    config = Config.model_validate({"scenarios": {"templates": [tmp_path]}})
    assert [source.text for source in read_sources(config.scenarios.templates)] == [PLAIN]


def test_check_reports_every_file(tmp_path):
    (tmp_path / "legacy.yaml").write_bytes(PLAIN.encode("cp1252"))
    (tmp_path / "one.yaml").write_text(PLAIN)
    (tmp_path / "twin.yaml").write_text(PLAIN)
    (tmp_path / "useless.yaml").write_text(template(("host and vm", sets("ERROR", "vm"))))
    (tmp_path / ".one.yaml.swp.yaml").write_text("{")
    config = Config.model_validate({"scenarios": {"templates": [tmp_path, tmp_path / "absent"]}})
    legacy, twin, useless, absent = map(str, check_templates(config, []))
    assert "legacy.yaml:5: byte 0xe9" in legacy
    assert "twin.yaml:3: the name 'plain' is already taken by" in twin
    assert "warning: set_state can never happen" in useless
    assert absent.endswith("absent: cannot be read: No such file or directory")


def test_a_checked_file_may_include_a_configured_definition(tmp_path):
    (tmp_path / "new.yaml").write_text(INCLUDING)
    config = Config.model_validate({"scenarios": {"templates": [DEFINITIONS]}})
    assert check_templates(config, [tmp_path / "new.yaml"]) == []
    assert "unknown definition" in check_templates(Config(), [tmp_path / "new.yaml"])[0].cause


def _combine(parts):
    return st.one_of(
        parts.map(lambda part: (f"not {part[0]}", lambda true: not part[1](true))),
        st.tuples(parts, st.sampled_from([("and", all), ("or", any)]), parts).map(
            lambda t: (
                f"({t[0][0]} {t[1][0]} {t[2][0]})",
                lambda true: t[1][1]([t[0][1](true), t[2][1](true)]),
            )
        ),
    )


_TERMS = st.sampled_from("pqrs").map(lambda name: (name, lambda true: name in true))


@given(st.recursive(_TERMS, _combine, max_leaves=8))
def test_the_clauses_have_the_truth_table_of_the_condition(formula):
    text, holds = formula
    clauses = parse_condition(text, "ab", RELATIONSHIPS)
    for true in (set(c) for size in range(5) for c in itertools.combinations("pqrs", size)):
        edges = {RELATIONSHIPS[name] for name in true}
        assert holds(true) == any(c.present <= edges and not c.absent & edges for c in clauses)


def test_and_binds_more_tightly_than_or():
    assert len(parse_condition("p or q and r", "ab", RELATIONSHIPS)[0].present) == 1


@given(
    st.lists(st.sampled_from(["a", "b", "[on]", "[", "]", "(", ")", "and", "OR", "not", "é", "\0"]))
)
def test_any_condition_is_parsed_or_refused(words):
    try:
        assert parse_condition(" ".join(words), "ab", None)
    except InputError as error:
        assert str(error)


def test_a_damaged_template_is_loaded_or_refused_with_a_line():
    rng = random.Random(0)
    for _ in range(250):
        lines = rng.choice([PLAIN, INCLUDING, EQUIVALENCE, random_template(rng, "t")]).splitlines()
        place = rng.randrange(len(lines))
        key, _, _ = lines[place].partition(":")
        lines[place] = rng.choice(["", key, f"{key}:", f"{key}: []", f"{key}: {{a: [b]}}"])
        assert all(fault.line for fault in Rig("\n".join(lines), DEFINITIONS).errors)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("name: déjà", "category: alarm", 5, "category 'alarm'; did you mean 'ALARM'?"),
        ("  host:", "  alarm: {}\n  host:", 6, "the key 'alarm' is repeated"),
        ("    actions:", "    condition: host\n    actions:", 9, "the key 'condition' is repeated"),
    ],
)
def test_what_vitrage_would_silently_drop_gets_a_warning(old, new, line, cause):
    [entry] = Rig(PLAIN.replace(old, new)).library.entries
    [fault] = entry.faults
    assert (fault.warning, fault.line) == (True, line)
    assert cause in fault.cause


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  version", "\tversion", "line 2 has a tab"),
        ("version: ", "version:\xa0", "line 2 has a no-break space"),
    ],
)
def test_a_fault_that_cannot_be_seen_is_named(old, new, cause):
    [fault] = Rig(PLAIN.replace(old, new)).errors
    assert cause in fault.cause


def test_a_path_that_cannot_be_examined_is_a_fault_like_any_other():
    config = Config.model_validate({"scenarios": {"templates": ["x" * 300]}})
    [fault] = check_templates(config, [])
    assert fault.cause == "cannot be read: File name too long"


@pytest.mark.parametrize(
    "action", [raises("get_attr(down, name)", "host"), raises("x", "host", causing_alarm="down")]
)
def test_reading_an_entity_that_no_match_includes_gets_a_warning(action):
    [entry] = Rig(template(("host and not down [on] host", action))).library.entries
    [fault] = entry.faults
    assert fault.warning
    assert fault.cause == "raise_alarm gets nothing from 'down': no match includes it"
