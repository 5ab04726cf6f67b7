import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.schema import limits
from gridwarden.schema.bodies import Body
from gridwarden.schema.faults import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
    max_leaves=8,
)
items = st.lists(st.dictionaries(text, values, max_size=3), max_size=4)


def faults(data):
    body, found = Body(data), []
    for item in body.items:
        try:
            body.check(item)
            found.append(None)
        except InputError as error:
            found.append(str(error))
    return found


def nested(depth):
    return '{"a":' * (depth - 1) + "{}" + "}" * (depth - 1)


@given(items, st.sampled_from(ENCODINGS), st.sampled_from([None, 2]))
def test_every_encoding_gives_the_same_items_and_each_keeps_its_text(items, encoding, indent):
    data = json.dumps(items, ensure_ascii=False, indent=indent).encode(encoding)
    body = Body(data)
    assert body.items == items
    assert [json.loads(body.bytes_of(n)) for n in range(len(items))] == items
    assert faults(data) == [None] * len(items)


@given(st.binary(max_size=40) | st.text('[]{}",:\\u0dN1e- ', max_size=30).map(str.encode))
def test_any_bytes_are_read_or_refused_with_a_reason(data):
    try:
        assert len(faults(data)) == len(Body(data).items)
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("item", "reason"),
    [
        (r'{"name": "a\u0000b"}', "name: text cannot hold the NUL character"),
        (r'{"m": {"a\u0000": 1}}', r"m.a\x00: text cannot hold the NUL character"),
        (r'{"m": ["\ud800"]}', "m[0]: text cannot hold a lone surrogate"),
        ('{"m": {"Free": NaN}}', "m.Free: NaN and infinity are not allowed"),
        ('{"Free": 1e999}', "Free: NaN and infinity are not allowed"),
        ('{"Free": 1' + "0" * 5000 + "}", "Free: NaN and infinity are not allowed"),
        ("7", "an item must be a JSON object, not 7"),
        (nested(65), "a.a.a: nested deeper than the limit of 64"),
    ],
)
def test_an_unstorable_item_is_refused_alone_with_its_own_bytes(item, reason):
    data = f'[{{"ok": 1}},\r\n {item} , {{"ok": 2}}]'.encode()
    assert faults(data) == [None, reason, None]
    assert Body(data).bytes_of(1) == item.encode()


def test_nesting_limit_from_both_sides():
    assert faults(nested(64).encode()) == faults(f"[{nested(64)}]".encode()) == [None]
    assert "limit of 64" in faults(nested(65).encode())[0]
    with pytest.raises(InputError, match="limit of 64"):
        faults(b"[" * 100_000 + b"]" * 100_000)


def test_array_limit_from_both_sides():
    assert len(Body(json.dumps([{}] * 10_000).encode()).items) == 10_000
    with pytest.raises(InputError, match="10,000 items"):
        Body(json.dumps([{}] * 10_001).encode())


def test_size_limit_from_both_sides():
    largest = b"{}".ljust(limits.MESSAGE_BYTES)
    assert Body(largest).items == [{}]
    with pytest.raises(InputError, match="16 MiB"):
        Body(largest + b" ")


def test_a_legacy_code_page_is_named_not_guessed():
    with pytest.raises(InputError, match="0xe9 on line 1 is not valid UTF-8"):
        Body('{"name": "café"}'.encode("cp1252"))
