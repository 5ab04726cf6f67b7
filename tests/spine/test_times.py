from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.schema.faults import InputError
from gridwarden.schema.times import format_duration, parse_duration, parse_instant


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("20m", 1200),
        ("1d", 86400),
        ("1h30m", 5400),
        (" 1.5 H ", 5400),
        ("250ms", 0.25),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("value", [20, "20", "", "-5m", "m", "5x", "999999999999w", None, True])
def test_what_is_no_duration_is_refused(value):
    with pytest.raises(InputError, match=r"duration|100 years"):
        parse_duration(value)


@given(st.integers(0, 10**12))
def test_a_formatted_duration_reads_back(milliseconds):
    duration = timedelta(milliseconds=milliseconds)
    assert parse_duration(format_duration(duration)) == duration


@given(st.text("0123456789.smhdw -/:TZ+", max_size=24))
def test_any_text_is_read_or_refused_with_an_example(text):
    for parse, kind in ((parse_duration, timedelta), (parse_instant, datetime)):
        try:
            assert isinstance(parse(text), kind)
        except InputError as error:
            assert "write it like" in str(error) or "100 years" in str(error)


@pytest.mark.parametrize(
    "value",
    [
        "2026-01-05T08:30:00Z",
        "2026-01-05t08:30:00z",
        "2026-01-05 08:30",
        "2026/1/5 8:30:00",
        "2026.01.05 08:30:00 UTC",
        "2026-01-05 09:30:00 +01:00",
        "Mon, 05 Jan 2026 08:30:00 GMT",
        1767601800,
    ],
)
def test_spellings_of_one_instant(value):
    assert parse_instant(value) == datetime(2026, 1, 5, 8, 30, tzinfo=UTC)


def test_a_date_with_the_year_last_is_called_ambiguous():
    with pytest.raises(InputError, match="day first or month first"):
        parse_instant("01/02/2026 08:30")
