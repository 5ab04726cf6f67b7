"""The document, searches and the import, without I/O."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.placement.core.containers import choose_blocks
from gridwarden.handlers.placement.core.documents import (
    created,
    document_of,
    flattened,
    imported,
    overlaid,
)
from gridwarden.handlers.placement.core.entries import split_version, versioned
from gridwarden.handlers.placement.core.queries import Search
from gridwarden.schema.faults import InputError
from gridwarden.schema.pileups import Pileup, PileupWish

NAME = "/X-VBF/Test-v1/GEN-SIM"
WISH = {"pileupName": NAME, "pileupType": "premix", "expectedRSEs": ["A", "B"], "active": True}


def record(fraction, container, time):
    return {"containerFraction": fraction, "customDID": container, "updateTime": time, "DN": "ann"}


def new_document(**fields):
    return document_of(created(PileupWish.model_validate(WISH | fields), "ann", 100)).wire()


EXPORTED = new_document(containerFraction=0.5) | {
    "customName": f"{NAME}-V1",
    "transition": [record(1.0, NAME, 100), record(0.5, f"{NAME}-V1", 200)],
    "currentRSEs": ["A"],
    "ruleIds": ["a1", "b2"],
    "pileupSize": 7,
    "lastUpdateTime": 300,
    "deactivatedOn": 90,
}


def test_a_new_document_has_the_defaults_and_ignores_what_the_service_owns():
    assert new_document(currentRSEs=["A"], pileupSize="x", insertTime=1, colour="red") == WISH | {
        "campaigns": [],
        "containerFraction": 1.0,
        "replicationGrouping": "ALL",
        "fullReplicas": 1,
        "customName": "",
        "transition": [record(1.0, NAME, 100)],
        "currentRSEs": [],
        "ruleIds": [],
        "pileupSize": 0,
        "insertTime": 100,
        "lastUpdateTime": 100,
        "activatedOn": 100,
        "deactivatedOn": None,
    }


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("containerFraction", value) for value in (0, 1.01, True, "0.5", float("nan"))),
        *(("expectedRSEs", value) for value in ([], "A", [""])),
        ("active", "false"),
        ("pileupType", "other"),
        ("fullReplicas", 1.5),
        ("replicationGrouping", "NONE"),
    ],
)
def test_a_bad_value_is_refused_by_its_field(field, value):
    with pytest.raises(ValidationError, match=field):
        new_document(**{field: value})


def test_only_a_flip_of_active_is_stamped():
    wish = created(PileupWish.model_validate(WISH), "ann", 1).wish
    assert overlaid(wish, {"active": True, "containerFraction": 1}, "bob", 2) is wish
    wish = overlaid(wish, {"active": False}, "bob", 3)
    wish = overlaid(wish, {"active": False, "campaigns": ["C"]}, "bob", 4)
    assert (wish.activated_on, wish.deactivated_on, wish.update_time) == (1, 3, 4)


@pytest.mark.parametrize(
    "pending",
    [
        {},
        {
            "containerFraction": 0.25,
            "transition": [*EXPORTED["transition"], record(0.5, f"{NAME}-V2", 250)],
        },
    ],
)
def test_an_import_gives_back_the_exported_document(pending):
    entry = imported(Pileup.model_validate(EXPORTED | pending), "bob", 999)
    assert document_of(entry).wire() == EXPORTED | pending
    assert (entry.holding.fraction, entry.changes_fraction) == (0.5, bool(pending))


@pytest.mark.parametrize("fault", [{"customName": "/Other/Name/X-V1"}, {"transition": []}])
def test_an_import_whose_container_cannot_be_accounted_for_is_refused(fault):
    with pytest.raises(InputError, match="customName"):
        imported(Pileup.model_validate(EXPORTED | fault), "bob", 999)


def test_records_cover_each_combination_and_an_empty_list_is_null():
    records = list(flattened(new_document(campaigns=["C", "D"])))
    found = [(each["campaign"], each["currentRSE"], each["expectedRSE"]) for each in records]
    assert found == [("C", None, "A"), ("C", None, "B"), ("D", None, "A"), ("D", None, "B")]
    assert records[0]["ruleIds"] == []
    assert "campaigns" not in records[0]


@pytest.mark.parametrize(
    ("query", "matches"),
    [
        ({}, True),
        ({"expectedRSEs": "B", "active": True}, True),
        ({"expectedRSEs": "B", "active": False}, False),
        ({"expectedRSEs": ["A", "B"]}, True),
        ({"expectedRSEs": ["A"]}, False),
        ({"active": 1}, False),
        ({"expectedRSEs": {"$in": ["B", "Z"]}}, True),
        ({"expectedRSEs": {"$nin": ["B", "Z"]}}, False),
        ({"expectedRSEs": {"$all": ["B", "Z"]}}, False),
        ({"currentRSEs": {"$size": 1, "$ne": "B"}}, True),
        ({"pileupSize": {"$gt": 6, "$lte": 7}}, True),
        ({"pileupSize": {"$not": {"$lt": 8}}}, False),
        ({"pileupSize": {"$gt": "6"}}, False),
        ({"customName": {"$exists": True}}, True),
    ],
)
def test_queries(query, matches):
    assert Search(query).among([EXPORTED]) == [EXPORTED] * matches


@pytest.mark.parametrize(
    "filters",
    [
        ["active,pileupSize"],
        ["active", "pileupSize"],
        ['["active", "pileupSize"]'],
        ["[active, pileupSize]"],
    ],
)
def test_filters_in_every_spelling(filters):
    search = Search.from_parameters([("active", "True"), *(("filters", f) for f in filters)])
    assert search.among([EXPORTED]) == [{"active": True, "pileupSize": 7}]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["$in", "$gt", "$not", "$size", "$x", "a"]), inner)
    ),
)


@given(st.sampled_from(sorted(EXPORTED)), JSON, JSON)
def test_any_query_is_answered_or_refused_with_a_reason(field, condition, filters):
    try:
        found = Search({field: condition}, filters).among([EXPORTED])
    except InputError as error:
        assert str(error)
    else:
        assert found in ([], [EXPORTED])


@given(st.text(min_size=1), st.integers(1, 10**6))
def test_only_the_final_version_is_split_off(name, version):
    assert split_version(versioned(f"{name}-V3", version)) == (f"{name}-V3", version)


@given(st.permutations(range(100)), st.integers(1, 100), st.integers(1, 100))
def test_a_new_choice_of_blocks_moves_as_little_as_it_can(order, old, new):
    blocks = [Did("cms", f"#{number}") for number in order]
    placed = blocks[:old]
    chosen = choose_blocks(new / 100, blocks, placed)
    assert len(set(chosen)) == new
    assert len(set(chosen) & set(placed)) == min(old, new)
    assert chosen == choose_blocks(new / 100, sorted(blocks), sorted(placed))
