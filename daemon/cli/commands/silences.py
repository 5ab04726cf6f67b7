"""`gridwarden silences`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Limit, Reason, print_json, print_page, print_table
from gridwarden.daemon.cli.status_options import For, NeededReason, Until
from gridwarden.schema.faults import InputError

silences = typer.Typer(help="Mute the notifications about some elements.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(silences, name="silences")

_PATH = "/api/v1/silences"
_COLUMNS = ("id", "match", "freeze", "owner", "end", "reason")


def _readable(silence: Mapping[str, Any]) -> dict[str, Any]:
    words = (f"{key}={value}" for key, values in silence["match"].items() for value in values)
    return {**silence, "match": " ".join(words)}


@silences.command("list")
def list_silences(
    ended: Annotated[bool, typer.Option("--ended", help="Also those that are over.")] = False,
    limit: Limit = 1000,
    as_json: AsJson = False,
) -> None:
    """List the running silences."""
    page = remote.page(_PATH, {"ended": ended, "limit": limit})
    items = page["items"] if as_json else [_readable(silence) for silence in page["items"]]
    print_page(page | {"items": items}, as_json, *_COLUMNS)


@silences.command()
def add(
    conditions: Annotated[
        list[str], typer.Argument(metavar="KEY=PATTERN...", help="Such as site='LCG.RAL.*'.")
    ],
    reason: NeededReason,
    duration: For = None,
    until: Until = None,
    freeze: Annotated[
        bool, typer.Option("--freeze", help="Also keep the policies from changing the statuses.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Add a silence. Nobody is told of changes; without --freeze they still happen."""
    match: dict[str, list[str]] = {}
    for condition in conditions:
        key, equals, pattern = condition.partition("=")
        if not equals:
            raise InputError(f"write {condition!r} as KEY=PATTERN, such as name={condition}")
        match.setdefault(key, []).append(pattern)
    body = {"match": match, "reason": reason, "for": duration, "until": until, "freeze": freeze}
    silence = remote.call("POST", _PATH, body)
    if as_json:
        print_json(silence)
    else:
        print_table([_readable(silence)], *_COLUMNS)


@silences.command()
def end(number: int, reason: Reason = "", as_json: AsJson = False) -> None:
    """End a silence now."""
    remote.call("DELETE", f"{_PATH}/{number}", query={"reason": reason})
    if as_json:
        print_json({"ended": number})
    else:
        print("ended silence", number)
