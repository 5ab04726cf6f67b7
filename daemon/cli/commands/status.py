"""`gridwarden status`."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, counted, plain, print_json, print_table, when
from gridwarden.schema.times import format_instant

commands = typer.Typer()

_SHOWN = 3
_STATUSES = ("Error", "Banned", "Probing", "Degraded", "Active", "Unknown")

Grid = Mapping[str, Any]


@commands.command()
def status(as_json: AsJson = False) -> None:
    """Tell the state of the grid on one screen."""

    def get(path: str, **query: object) -> Any:
        return remote.call("GET", f"/api/v1/{path}", query=query)

    tomorrow = format_instant(datetime.now(UTC) + timedelta(days=1))
    grid = get("overview", sites=0) | {
        "pause": get("pause"),
        "errors": get("requests/errors", since="12h", limit=_SHOWN),
        "downtimes": get("downtimes", to=tomorrow, limit=1)["total"],
        "overdue": get("overdue", limit=1)["total"],
        "failingSources": [each["name"] for each in get("sources")["items"] if each["error"]],
        "evacuations": [each for each in get("evacuations")["items"] if each["state"] == "running"],
    }
    if as_json:
        print_json(grid)
        return
    print(*map(plain, _summary(grid)), sep="\n")
    _section(
        "Root causes and gravest alarms",
        grid["alarms"]["items"],
        "severity",
        "name",
        "target",
        "effects",
    )
    _section("Latest out of use", grid["unusable"], "name", "status", "reason")
    _section(
        "Errors of the last 12 hours",
        grid["errors"]["items"],
        "requests",
        "cause",
        "storage",
        "operation",
    )


def _summary(grid: Grid) -> Iterator[str]:
    elements, requests, pause = grid["elements"], grid["requests"], grid["pause"]
    yield f"{grid['installation']} at {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    if pause["paused"]:
        reason = pause["reason"] or "no reason given"
        yield f"PAUSED by {pause['by']} since {when(pause['since'])}: {reason}"
    by_status = [f"{elements[each]:,} {each}" for each in _STATUSES if elements.get(each)]
    yield f"Elements   {', '.join(by_status) or 'none'}"
    yield "Requests   " + ", ".join(
        f"{requests[k]:,} {k}" for k in ("open", "held", "failing", "failed")
    )
    alarms, downtimes = (
        counted(grid["alarms"]["total"], "open alarm"),
        counted(grid["downtimes"], "downtime"),
    )
    yield f"Also       {alarms}, {downtimes} now or within a day"
    for count, noun, command in (
        (grid["withheld"]["total"], "withheld ban", "bans list"),
        (grid["overdue"], "overdue item", "overdue"),
        (grid["rejected"], "rejected message", "rejected list"),
        (len(grid["failingSources"]), "failing source", "sources"),
        (len(grid["evacuations"]), "running evacuation", "storage progress"),
    ):
        if count:
            yield f"Look at    {counted(count, noun)}: gridwarden {command}"


def _section(title: str, rows: Sequence[Any], *columns: str) -> None:
    if rows:
        print(f"\n{title}")
        print_table(rows[:_SHOWN], *columns)
