"""Our encoding of times, against the driver's own."""

import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import asyncpg
import pytest

EARLIEST, LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
TWICE_ON_THE_CLOCK = datetime(2026, 10, 25, 2, 30, tzinfo=ZoneInfo("Europe/Zurich"))
ECHO = "SELECT each::text, each FROM unnest($1::timestamptz[]) AS each"


async def test_times_go_there_and_back_as_with_the_driver(database, database_url):
    rng = random.Random(1)
    times = [EARLIEST + (LATEST - EARLIEST) * rng.random() for _ in range(500)]
    times += [None, TWICE_ON_THE_CLOCK, TWICE_ON_THE_CLOCK.replace(fold=1)]
    plain = await asyncpg.connect(database_url, server_settings={"timezone": "UTC"})
    try:
        wanted = await plain.fetch(ECHO, times)
    finally:
        await plain.close()

    async with database.connection() as connection:
        assert await connection.fetch(ECHO, times) == wanted


async def test_the_ends_of_time_keep_their_zone_however_they_were_stored(query):
    ends = "SELECT unnest($1::timestamptz[] || '{-infinity, infinity}') AS time"
    assert [row["time"] for row in await query(ends, [EARLIEST, LATEST])] == [EARLIEST, LATEST] * 2


async def test_a_time_before_the_first_year_is_refused(query):
    before_the_first_year = datetime.min.replace(tzinfo=timezone(timedelta(hours=1)))
    with pytest.raises(asyncpg.DataError):
        await query("SELECT $1::timestamptz", before_the_first_year)
