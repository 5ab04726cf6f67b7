import copy
from collections import Counter
from collections.abc import MutableSequence

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gridwarden.handlers.requests.core.fair_share import FairShare, Lane, Limits
from gridwarden.handlers.requests.core.needs import Needs, check_request
from gridwarden.schema import File, Operation, Request
from gridwarden.schema.faults import InputError, describe
from tests.requests.grid import described, operation, request


def test_requests_and_operations_are_sequences_whose_statuses_follow():
    built = Request(name="r")
    middle, twin = Operation(type="Same"), Operation(type="Same")
    built.append(middle)
    built.insert_after(twin, middle)
    built.insert_after(Operation(type="Last"), twin)
    built.insert_before(Operation(type="First", files=[File(lfn="/a")]), middle)
    assert isinstance(built, MutableSequence)
    assert [(each.order, each.type) for each in built] == list(
        enumerate(["First", "Same", "Same", "Last"])
    )
    assert (middle in built, File(lfn="/a") in built[0], middle.status) == (True, True, "Queued")

    built[0][0].error = "an earlier attempt failed"
    built[0][0].status = "done"
    assert (built[0].status, built[0][0].error, middle.status) == ("Done", None, "Waiting")
    built[0].append(File(lfn="/b", status="Failed"))
    assert (built.status, copy.deepcopy(built)[1].status) == ("Failed", "Queued")
    del built[0]
    built[0] = Operation(type="New", status="Done")
    assert (len(built), built.current) == (3, twin)
    assert [each["Status"] for each in built.to_wire()["Operations"]] == [
        "Done",
        "Waiting",
        "Queued",
    ]


@pytest.mark.parametrize("spelling", ["A,B", " A , B,", ["A", "B"], ["A,B", "A"]])
def test_storages_are_a_list_or_comma_separated(spelling):
    assert Operation(TargetSE=spelling).model_dump(by_alias=True)["TargetSE"] == "A,B"


@pytest.mark.parametrize(
    "time", ["2026-01-05 10:00:00", "2026-01-05T11:00:00.5+01:00", "2026/1/5 10:00 UTC"]
)
def test_times_are_written_as_dirac_does(time):
    assert Request(NotBefore=time).to_wire()["NotBefore"] == "2026-01-05 10:00:00"


@pytest.mark.parametrize("lfn", ["/", "/a/", "/a//b", "/a/./b", "/a/../b", "/..", "/a\n", "a"])
def test_an_lfn_has_only_one_spelling(lfn):
    with pytest.raises(ValidationError, match="LFN"):
        File(LFN=lfn)


@pytest.mark.parametrize("lfn", ["/a/...", "/.a/b..", "/é x/#?%"])
def test_an_unusual_lfn_is_kept_as_it_is(lfn):
    assert File(LFN=lfn).lfn == lfn


def test_a_misspelt_key_is_refused_rather_than_ignored():
    with pytest.raises(ValidationError) as refusal:
        Request.model_validate(request(operation("RemoveFile", "/f"), NotBefor="2030-01-01"))
    assert describe(refusal.value) == "NotBefor: unknown key; did you mean 'NotBefore'?"


def test_the_file_limit_holds_from_both_sides():
    three = Request.model_validate(request(operation("Any", "/a", "/b", "/c")))
    check_request(three, {"Any": Needs()}, 3)
    with pytest.raises(InputError, match=r"Operations\[0\].Files: more than the limit of 2"):
        check_request(three, {"Any": Needs()}, 2)


file_statuses = st.lists(st.sampled_from(["Waiting", "Scheduled", "Done", "Failed"]), min_size=1)


@given(st.lists(file_statuses, min_size=1, max_size=5))
def test_only_the_first_unfinished_operation_can_be_waiting(statuses):
    steps = [operation("Any", *({"LFN": "/f", "Status": s} for s in each)) for each in statuses]
    wire = Request.model_validate(request(*steps)).to_wire()
    unfinished = [each["Status"] for each in wire["Operations"] if each["Status"] != "Done"]
    assert wire["Status"] == [*unfinished, "Done"][0]
    assert "Waiting" not in unfinished[1:]
    assert Request.model_validate(wire).to_wire() == wire


lanes = st.builds(Lane, st.sampled_from("xyz"), st.sampled_from([0, 2, 4, 6, 8]))


@given(st.integers(1, 40), st.lists(lanes), st.lists(lanes, max_size=12))
def test_places_are_dealt_out_within_every_limit_and_none_is_wasted(free, waiting, running):
    dealt = FairShare().share(free, waiting, running, dict.fromkeys("xyz", Limits(8, 3)))
    in_lane = dealt + Counter(running)
    in_type = Counter(lane.type for lane in in_lane.elements())
    assert set(dealt) <= set(waiting)
    assert all(in_lane[lane] <= 3 and in_type[lane.type] <= 8 for lane in dealt)
    full = all(in_lane[lane] >= 3 or in_type[lane.type] >= 8 for lane in waiting)
    assert dealt.total() == free or (dealt.total() < free and full)


@pytest.mark.parametrize("wire", [{}, described("/f") | {"Status": "Failed", "Error": "gone"}])
def test_a_restored_file_equals_a_validated_one(wire):
    file = File.model_validate(wire)
    restored = File.restore(file.model_dump(mode="json", by_alias=True, exclude_none=True))
    assert repr(restored) == repr(file)
    restored.status = "Done"
    assert restored.model_dump(by_alias=True)["Error"] is None
