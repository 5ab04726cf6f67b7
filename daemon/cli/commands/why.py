"""`gridwarden why`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, plain, print_json

commands = typer.Typer()


@commands.command()
def why(
    name: Annotated[str, typer.Argument(help="An element, request, alarm or dataset.")],
    at: Annotated[
        str | None, typer.Option(help='An earlier time: "2026-01-05 14:30" (UTC), or "2h" ago.')
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the chain of causes behind something."""
    explanation = remote.call("GET", "/api/v1/why", query={"name": name, "at": _instant(at)})
    if as_json:
        print_json(explanation)
        return
    told: set[str] = set()
    for cause in explanation["causes"]:
        print("\n".join(_lines(cause, "", "", told)))


def _instant(at: str | None) -> str | None:
    from datetime import UTC, datetime

    from gridwarden.schema.faults import InputError
    from gridwarden.schema.times import format_instant, parse_duration

    try:
        return format_instant(datetime.now(UTC) - parse_duration((at or "").removesuffix("ago")))
    except InputError:
        return at


def _lines(cause: Any, branch: str, indent: str, told: set[str]) -> Iterator[str]:
    repeated = cause["id"] in told and (cause["because"] or cause["cut"])
    told.add(cause["id"])
    tail = " (as above)" if repeated else " (and earlier causes)" if cause["cut"] else ""
    yield f"{cause['time'][:19].replace('T', ' ')}  {branch}{plain(cause['summary'])}{tail}"
    for parent in () if repeated else cause["because"]:
        corner, below = ("└─ ", "   ") if parent is cause["because"][-1] else ("├─ ", "│  ")
        yield from _lines(parent, indent + corner, indent + below, told)
