"""`gridwarden availability`."""

import sys
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import (
    AsJson,
    Limit,
    plain,
    print_page,
    print_table,
    reasons,
    when,
)
from gridwarden.daemon.cli.time_options import Before, Since
from gridwarden.schema.faults import InputError
from gridwarden.schema.times import format_duration, format_instant

commands = typer.Typer()

_PATH = "/api/v1/availability"
_DOWN = ("Banned", "Probing", "Error")


@commands.command()
def availability(
    name: Annotated[str | None, typer.Argument(help="An element or a site. Default: all.")] = None,
    named: Annotated[str | None, typer.Option("--name", hidden=True)] = None,
    site: Annotated[str | None, typer.Option(help="This site and each of its members.")] = None,
    by_site: Annotated[
        bool, typer.Option("--by-site", help="A line for each site, from its members.")
    ] = False,
    since: Since = None,
    until: Before = None,
    month: Annotated[str | None, typer.Option(help="Such as 2026-01, or 'last'.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every line as CSV.")] = False,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """Show how much of a period could be used, the worst first. Default: the last 30 days."""
    if month and (since or until):
        raise InputError("give either --month, or --from and --to")
    start, end = _month(month) if month else (since, until)
    query = {"name": name or named, "site": site, "from": start, "to": end or "now"}
    query |= {"by": "site" if by_site else "row", "order": "availability"}
    if as_csv:
        text = remote.call("GET", _PATH, query=query | {"format": "csv"}).decode()
        if sys.stdout.isatty():
            print(*map(plain, text.split("\r\n")), sep="\n", end="")
        else:
            sys.stdout.buffer.write(text.encode())
        return
    report = remote.page(_PATH, {**query, "limit": limit})
    if as_json:
        print_page(report, as_json)
        return
    print(f"From {when(report['from'])} to {when(report['to'])} UTC")
    lines = [_readable(line) for line in report["items"]]
    columns = ("name", "statusType", "availability", "reliability", "up", "down", "announced")
    if name or named:
        print_page(report | {"items": lines}, as_json, *columns)
        _print_causes(report["items"])
    else:
        print_page(report | {"items": lines}, as_json, *columns, "reason")


def _month(text: str) -> tuple[str, str]:
    try:
        is_last = text.strip().lower() == "last"
        day = datetime.now(UTC).replace(day=1) - timedelta(days=1) if is_last else None
        day = day or datetime.strptime(text.strip(), "%Y-%m").replace(tzinfo=UTC)
    except ValueError:
        raise InputError(f"{text!r} is not a month; write it like 2026-01, or 'last'") from None
    first = datetime(day.year, day.month, 1, tzinfo=UTC)
    return format_instant(first), format_instant((first + timedelta(days=31)).replace(day=1))


def _readable(line: Mapping[str, Any]) -> dict[str, Any]:
    seconds = line["seconds"]
    return {
        "name": line["name"],
        "statusType": _aspect(line),
        "availability": _percent(line["availability"]),
        "reliability": _percent(line["reliability"]),
        "up": _span(seconds["Active"] + seconds["Degraded"]),
        "down": _span(sum(seconds[status] for status in _DOWN)),
        "announced": _span(line["announced"]),
        "reason": line["causes"][0]["reason"] if line["causes"] else "",
    }


def _print_causes(lines: list[Any]) -> None:
    losses = [
        {
            "statusType": _aspect(line),
            "cost": _span(loss["seconds"]),
            "cause": reasons(loss["reason"]),
        }
        for line in lines
        for loss in line["causes"]
    ]
    if losses:
        print()
        print_table(losses, "statusType", "cost", "cause")


def _aspect(line: Mapping[str, Any]) -> str:
    return str(line["statusType"]) + ("" if line["vO"] == "all" else f" for {line['vO']}")


def _percent(share: float | None) -> str:
    """Never rounds up to 100%."""
    return "-" if share is None else f"{int(share * 10_000 + 1e-6) / 100:.2f}%"


def _span(seconds: float) -> str:
    return format_duration(
        timedelta(seconds=round(seconds) if seconds < 3600 else seconds // 60 * 60)
    )
