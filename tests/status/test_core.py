from datetime import UTC, datetime
from fnmatch import fnmatchcase
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gridwarden.handlers.status.checks import find_faults
from gridwarden.handlers.status.core.decision import decide
from gridwarden.handlers.status.core.index import Index
from gridwarden.handlers.status.core.matching import any_of, posix_pattern
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Facts, Witness
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.faults import describe
from gridwarden.schema.matching import Match
from gridwarden.schema.statuses import Status

NOW = datetime(2026, 1, 5, tzinfo=UTC)


def new_row():
    return Row("n", "Node", "all", "all", "Node", None, Status.UNKNOWN, "", NOW, NOW)


def verdict_on(policies, measurements):
    rulebook, row = Rulebook(StatusSettings.model_validate({"policies": policies})), new_row()
    for kind, value in rulebook.read_measurements(measurements).items():
        row.measure(kind, value, 0)
    return decide(rulebook, row, Facts(0, row.measurements))


@pytest.mark.parametrize(
    ("args", "free", "total", "status"),
    [
        ({"banned_threshold": 10, "degraded_threshold": 20}, 9, 100, "Banned"),
        ({"banned_threshold": 10, "degraded_threshold": 20}, 10, 100, "Degraded"),
        ({"banned_fraction": 0.01, "degraded_fraction": 0.1}, 9, 1000, "Banned"),
        ({"banned_fraction": 0.01, "degraded_fraction": 0.1}, 99, 1000, "Degraded"),
        ({"banned_fraction": 0.01, "degraded_fraction": 0.1}, 0.05, 0.1, "Active"),
        ({"banned_fraction": 0.01, "banned_threshold": 2}, 1, 10, "Banned"),
        ({"banned_fraction": 0.01, "banned_threshold": 2}, 9, 1000, "Banned"),
        ({"banned_fraction": 0.01, "degraded_fraction": 0.1}, 0, 0, "Active"),
    ],
)
def test_space_thresholds_are_sizes_fractions_or_both(args, free, total, status):
    """DIRACGrid/DIRAC#8517"""
    measurements = {"FreeDiskSpace": {"Free": free, "Total": total}}
    assert verdict_on({"FreeDiskSpace": {"args": args}}, measurements).status == status


def test_diracs_type_names_carry_their_arguments():
    policies = {"FreeDiskSpaceTB": {}, "FreeDiskSpaceGB": {}, "PilotInstantEfficiency": {}}
    measurements = {
        "FreeDiskSpaceMB": {"Free": 2048, "Total": 4096},
        "PilotInstantEfficiency": {"PilotJobEff": 70},
    }
    decision = verdict_on(policies, measurements)
    assert decision.reason == "2 GB of 4 GB free ### Pilot efficiency is 70%"


@given(st.lists(st.tuples(st.sampled_from(Status), st.integers(0, 30)), max_size=30))
def test_nothing_that_was_banned_is_usable_before_a_whole_probing(proposals):
    policy = {"args": {status.name: status for status in Status}}
    rulebook = Rulebook(StatusSettings.model_validate({"policies": {"Graph": policy}}))
    row, now, owes, probing_since = new_row(), 0, False, None
    for proposed, minutes in proposals:
        now += 60 * minutes
        status = decide(rulebook, row, Facts(now, {}, Witness(proposed.name, None))).status
        if status in ("Active", "Degraded", "Unknown"):
            assert not owes or (row.status == "Probing" and now - probing_since >= 1200)
            owes = False
        else:
            assert status == proposed or status == "Probing"
        owes = owes or status == "Banned"
        if status == "Probing" != row.status:
            probing_since = now
        row.move_to(status, datetime.fromtimestamp(now, UTC))


async def test_patterns_mean_the_same_in_python_and_in_postgresql(query):
    random = Random(1)

    def word(alphabet, longest):
        return "".join(random.choices(alphabet, k=random.randint(0, longest)))

    pairs = [(word("ab*?[[]]!-.^\\é", 6), word("ab[]!-.^\\é\n", 2)) for _ in range(5000)]
    statement = "SELECT name ~ regex AS hit FROM unnest($1::text[], $2::text[]) t (regex, name)"
    rows = await query(statement, [posix_pattern([p]) for p, _ in pairs], [n for _, n in pairs])
    assert sum(row["hit"] for row in rows) > 100
    for (pattern, name), row in zip(pairs, rows, strict=True):
        assert row["hit"] == bool(any_of([pattern])(name)) == fnmatchcase(name, pattern), pattern


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ({"policies": {"Probe": {"match": {"statustype": "x"}}}}, "did you mean 'statusType'"),
        ({"policies": {"Downtime": {"args": {"hour": 1}}}}, "policies.Downtime.args.hour: unknown"),
        ({"policies": {"Graph": {"args": {"ERROR": "Baned"}}}}, "policies.Graph.args.ERROR"),
        ({"policies": {"Threshold": {"args": {"field": "x"}}}}, "give banned_below"),
        ({"actions": {"EmailAction": {"args": {"to": "a@b\nBcc: c@d"}}}}, "not a mail address"),
        ({"sources": {"GOCBD": {}}}, "did you mean 'GOCDB'"),
        (
            {"sources": {"JSON": {"args": {"url": "http://{name}/", "measurement": "M"}}}},
            "not in the host",
        ),
        ({"caps": {"All": {}}}, "give max_banned"),
        ({"lifetimes": {"Active": "0s"}}, "lifetimes.Active"),
    ],
)
def test_a_wrong_setting_is_named(section, complaint):
    with pytest.raises(ValidationError) as caught:
        StatusSettings.model_validate(section)
    assert complaint in describe(caught.value)


def test_a_pattern_that_can_never_match_draws_a_warning():
    settings = StatusSettings.model_validate(
        {"policies": {"Probe": {"match": {"status": "probing"}}}}
    )
    [fault] = find_faults(settings)
    assert fault.warning and "did you mean 'Probing'" in fault.cause


@given(st.data())
def test_the_index_finds_what_trying_every_entry_would(data):
    words = st.sampled_from(["a", "ab", "b"])
    keys = ["name", "site", "reason", "elementType", "statusType", "vO", "tokenOwner"]
    patterns = st.lists(st.sampled_from(["a", "b", "a*", "?b", "*"]), max_size=2)
    blocks = data.draw(st.lists(st.dictionaries(st.sampled_from(keys), patterns, max_size=2)))
    index = Index((number, Match(**block)) for number, block in enumerate(blocks))
    for values in data.draw(st.lists(st.tuples(*[words] * len(keys)), min_size=3, max_size=6)):
        row = new_row()
        row.name, row.site, row.reason, row.element_type, *rest = values
        row.status_type, row.vo, row.token_owner = rest
        wire = row.wire()
        assert list(index.matching(row)) == [
            number
            for number, block in enumerate(blocks)
            if all(any(fnmatchcase(wire[key], p) for p in block[key]) for key in block)
        ]
