from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.schema.dencode import decode, encode
from gridwarden.schema.faults import InputError

keys = st.integers() | st.text()
scalars = st.none() | st.booleans() | keys | st.floats(allow_nan=False)
values = st.recursive(
    scalars | st.datetimes() | st.dates() | st.times(),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(keys, inner),
    max_leaves=12,
)


@given(values)
def test_a_value_comes_back_whatever_follows_it(value):
    assert decode(encode(value) + b"i1e") == value
    assert encode(decode(encode(value))) == encode(value)


@given(st.lists(values, max_size=3), st.data())
def test_a_cut_text_is_refused(value, data):
    encoded = encode([*value, None])
    with pytest.raises(InputError):
        decode(encoded[: data.draw(st.integers(0, len(encoded) - 1))] + b"?")


@given(values, st.integers(0), st.text("ldtezasifbn01:-+.", max_size=4))
def test_damage_raises_nothing_but_an_input_error(value, place, noise):
    encoded = encode(value)
    place %= len(encoded)
    with suppress(InputError):
        decode(encoded[:place] + noise.encode() + encoded[place + 1 :])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("l" * 100_000, "limit of 64"),
        ("za" * 100_000, "limit of 64"),
        ("i1xe", "byte 1: expected an integer"),
        ("i" + "9" * 100_000 + "e", "expected an integer"),
        ("s999999999999:a", "runs past the end"),
        ("dlei1ee", "as a key"),
        ("di1ee", "has no value"),
        ("zdti2030ei13ei1ee", "impossible date"),
        ("", "ends too early"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        decode(text)


def test_old_spellings_and_raw_bytes():
    assert decode(b"lI7eu1:as1:\xffe") == [7, "a", b"\xff"]
