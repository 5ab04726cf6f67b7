import pytest

from gridwarden.schema import limits
from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.faults import InputError


def test_on_stays_a_word_while_json_scalars_are_typed():
    text = "{on: on, n: 4, f: 0.05, t: true, q: '4', z: 007, d: 2026-01-05, e: null}"
    assert parse_yaml(text, typed=True).data == {
        **{"on": "on", "n": 4, "f": 0.05, "t": True},
        **{"q": "4", "z": "007", "d": "2026-01-05", "e": None},
    }
    assert parse_yaml("[4, true]", typed=False).data == ["4", "true"]


def test_lines_and_merges():
    document = parse_yaml("base: &b {x: 1, y: 2}\nlist:\n  - a\n  - {<<: *b, y: 3}\n", typed=True)
    assert document.data["list"][1] == {"x": 1, "y": 3}
    assert document.line_of(("list", 1, "missing")) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: [1\nb: 2", "invalid YAML"),
        ("[" * 65 + "]" * 65, "limit of 64"),
        ("- " * 100_000, "limit of 64"),
        ("a: &a [*a]", "limit of 64"),
        (
            f"a0: &a0 {'x' * 1000}\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "aliases are expanded",
        ),
    ],
    ids=["syntax", "flow depth", "block depth", "cycle", "aliases"],
)
def test_hostile_documents_are_refused_with_a_line(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_yaml(text, typed=False)
    assert refusal.value.line


def test_size_limit_from_both_sides():
    largest = "x" * limits.TEMPLATE_BYTES
    assert parse_yaml(largest, typed=False).data == largest
    with pytest.raises(InputError, match="1,048,576 bytes"):
        parse_yaml(largest + "x", typed=False)
