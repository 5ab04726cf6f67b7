from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.dirac_cfg import parse_cfg
from gridwarden.schema.dirac_import import import_status
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import decode_file

SAMPLE = (Path(__file__).parent / "dirac.cfg").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_policies_and_actions_are_carried_over_and_the_rest_is_listed(encoding):
    saved = SAMPLE.replace("\n", "\r\n").encode(encoding)
    imported = import_status(parse_cfg(decode_file(saved)))
    assert imported.status == {
        "status_types": {"StorageElement": ["ReadAccess", "WriteAccess", "CheckAccess"]},
        "policies": {
            "DTOngoing": {"type": "DTOngoing"},
            "SpaceOnDisk": {
                "type": "FreeDiskSpaceGB",
                "match": {"name": ["*-DISK", "Zürich-USER"], "statusType": ["WriteAccess"]},
                "combine": False,
            },
            "Retired": {"type": "AlwaysBanned", "active": False},
            "Misspelt": {"type": "AlwaysBanned", "active": False},
        },
        "actions": {
            "LogStatusAction": {"type": "LogStatusAction"},
            "Shifters": {
                "type": "EmailAction",
                "combined": {"Status": ["Banned", "Error"], "Reason": ["*###*"]},
                "results": {"DTOngoing": ["Active"]},
                "args": {"to": ["shift@example.org"]},
            },
        },
    }
    assert [omission.partition(":")[0] for omission in imported.omissions] == [
        "/Operations/alder/ResourceStatus",
        "Config/Cache",
        "Policies/Misspelt/matchParams/nmae",
        "Policies/HomeMade",
        "Notification/Shift",
    ]


def test_a_vos_section_is_laid_over_the_defaults():
    policy = import_status(parse_cfg(SAMPLE), "alder").status["policies"]["SpaceOnDisk"]
    assert (policy["type"], policy["combine"]) == ("FreeDiskSpaceTB", False)
    with pytest.raises(InputError, match="did you mean 'alder'"):
        import_status(parse_cfg(SAMPLE), "adler")


@pytest.mark.parametrize(
    ("text", "line", "complaint"),
    [
        ("A\n{\n B {\n }", 1, "never closed"),
        ("A {\n}\n}", 3, "closes no section"),
        ("A {\n stray\n b = 1\n}", 2, "neither"),
        ("a = 1\na {\n}", 2, "both"),
        ("a {" * 65, 1, "deeper"),
    ],
)
def test_a_broken_file_names_the_line(text, line, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        parse_cfg(text)
    assert caught.value.line == line


@given(st.lists(st.integers(0, SAMPLE.count("\n")), max_size=6), st.text("a{}=+#, \0", max_size=4))
def test_a_damaged_file_is_refused_or_gives_valid_settings(places, noise):
    lines = SAMPLE.split("\n")
    for place in places:
        lines[place] = noise
    try:
        imported = import_status(parse_cfg("\n".join(lines)))
    except InputError:
        return
    StatusSettings.model_validate(imported.status)


@pytest.mark.parametrize("chosen", [None, "alder"])
def test_defaults_without_rules_of_their_own_still_count(chosen):
    shared = {"Notification": {"Shift": {"users": "shift@example.org"}}}
    rules = {"PolicyActions": {"EmailAction": {"notificationGroups": "Shift"}}}
    sections = {"Defaults": {"ResourceStatus": shared}, "alder": {"ResourceStatus": rules}}
    imported = import_status({"Operations": sections}, chosen)
    assert imported.status["actions"]["EmailAction"]["args"] == {"to": ["shift@example.org"]}
    assert imported.omissions == []
