"""Options that take a time. Every one reads a date, or a distance from now."""

from typing import Annotated

import typer

from gridwarden.schema.faults import InputError
from gridwarden.schema.times import format_instant, parse_duration, parse_moment

PAST = "'2026-01-31 14:30' (UTC), or how long ago, such as 12h."
FUTURE = "'2026-01-31 14:30' (UTC), or how long from now, such as 2d."


def past(text: str | None) -> str | None:
    return text and format_instant(parse_moment(text))


def future(text: str | None) -> str | None:
    try:
        parse_duration(text)
    except InputError:
        return past(text)
    return past(f"in {text}")


Since = Annotated[str | None, typer.Option("--since", "--from", callback=past, help=PAST)]
Before = Annotated[str | None, typer.Option("--until", "--to", callback=past, help=PAST)]
At = Annotated[str | None, typer.Option(callback=past, help=PAST)]
Ahead = Annotated[str | None, typer.Option(callback=future, help=FUTURE)]
