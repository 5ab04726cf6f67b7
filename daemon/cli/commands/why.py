"""`gridwarden why`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, plain, print_json, when
from gridwarden.daemon.cli.time_options import At

commands = typer.Typer()


@commands.command()
def why(
    name: Annotated[str, typer.Argument(help="An element, request, alarm or dataset.")],
    at: At = None,
    as_json: AsJson = False,
    full: Annotated[bool, typer.Option("--full", help="Explain the healthy rows too.")] = False,
) -> None:
    """Show the chain of causes behind something."""
    explanation = remote.call("GET", "/api/v1/why", query={"name": name, "at": at})
    if as_json:
        print_json(explanation)
        return
    told: set[str] = set()
    explained = len(explanation["causes"]) if full else explanation["troubles"]
    for number, cause in enumerate(explanation["causes"]):
        is_aside = 0 < explained <= number and cause["kind"] == "element"
        print("\n".join(_lines(cause | {"because": []} if is_aside else cause, "", "", told)))


def _lines(cause: Any, branch: str, indent: str, told: set[str]) -> Iterator[str]:
    repeated = cause["id"] in told and (cause["because"] or cause["cut"])
    told.add(cause["id"])
    tail = " (as above)" if repeated else " (and earlier causes)" if cause["cut"] else ""
    yield f"{when(cause['time'])}  {branch}{plain(cause['summary'])}{tail}"
    for parent in () if repeated else cause["because"]:
        corner, below = ("└─ ", "   ") if parent is cause["because"][-1] else ("├─ ", "│  ")
        yield from _lines(parent, indent + corner, indent + below, told)
