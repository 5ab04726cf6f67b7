import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden.daemon.cli.message_files import Item, batches, body_of, read_items
from gridwarden.schema import limits
from gridwarden.schema.faults import FaultyFileError

TEXT = st.text('a é"[],{}\\\n\u2028\U0001f600', max_size=6)
VALUES = st.recursive(
    st.none() | st.integers() | TEXT, lambda inner: st.lists(inner, max_size=3), max_leaves=5
)
OBJECTS = st.lists(st.dictionaries(TEXT, VALUES, max_size=3), min_size=1, max_size=4)


@settings(max_examples=50)
@given(
    OBJECTS,
    st.booleans(),
    st.sampled_from([None, 2]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_way_to_save_gives_the_same_items(objects, as_array, indent, encoding, newline):
    values = [objects] if as_array else objects
    text = "\n\n".join(json.dumps(value, indent=indent, ensure_ascii=False) for value in values)
    items = read_items("f", text.replace("\n", newline).encode(encoding))
    assert json.loads(body_of(items)) == objects


def test_items_keep_their_text_and_their_line():
    data = '\ufeff[ {"a": 1.10} ,\n {"b": NaN} ]\n\ufeff{"c": 1e999}\n[]'.encode()
    assert read_items("f", data) == [
        ("f:1", b'{"a": 1.10}'),
        ("f:2", b'{"b": NaN}'),
        ("f:3", b'{"c": 1e999}'),
    ]


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (b'{}\n{"a": }', "f:2: not JSON: Expecting value"),
        (b'{}\n{"a": "\xe9"}', "f:2: byte 0xe9 on line 2"),
        (b" \n", "f: holds no JSON"),
        pytest.param(b"[" * 200_000, "f:1: nested deeper", id="deep"),
        pytest.param(b'{}\n{"a": "%b"}' % (b"x" * 2**24), "f:2: larger than", id="large"),
    ],
)
def test_a_fault_names_its_line(data, fault):
    with pytest.raises(FaultyFileError, match=fault):
        read_items("f", data)


def test_messages_are_as_large_as_the_limits_allow():
    assert [len(batch) for batch in batches([Item("", b"{}")] * 10_001)] == [10_000, 1]
    half = bytes((limits.MESSAGE_BYTES - 4) // 2)
    [fitting] = batches([Item("", half), Item("", half + b"1")])
    assert len(body_of(fitting)) == limits.MESSAGE_BYTES
    assert len(list(batches([Item("", half + b"1")] * 2))) == 2
