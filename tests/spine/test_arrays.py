"""The driver takes the same arrays with our shortcut as without."""

from collections import deque

import asyncpg
import pytest

from gridwarden.handlers.spine.db import asyncpg_patch

ECHO = "SELECT $1::text[] AS texts"


@pytest.mark.parametrize("container", [list, tuple, set, deque, lambda x: dict.fromkeys(x).keys()])
async def test_any_sized_container_is_an_array(query, container):
    assert await query(ECHO, container(["one"])) == [{"texts": ["one"]}]


async def test_arrays_nest(query):
    assert await query(ECHO, [["a", None], deque("bc")]) == [{"texts": [["a", None], ["b", "c"]]}]


@pytest.mark.parametrize("value", ["text", b"bytes", 1, {"a": "b"}, iter("ab"), ["a", ["b"]]])
async def test_what_is_no_array_is_refused(query, value):
    with pytest.raises(asyncpg.DataError):
        await query(ECHO, value)


async def test_the_driver_still_takes_the_shortcut(query):
    before = asyncpg_patch._may_be_an_array.cache_info().hits
    await query(ECHO, ["one"] * 100)
    assert asyncpg_patch._may_be_an_array.cache_info().hits >= before + 99
