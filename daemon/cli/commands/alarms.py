"""`gridwarden alarms`."""

from typing import Annotated

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.drawing import Branch, print_forest
from gridwarden.daemon.cli.output import AsJson, Limit, print_json, print_page, print_table, when
from gridwarden.daemon.cli.status_options import NeededReason
from gridwarden.daemon.cli.time_options import PAST, At, past

alarms = typer.Typer(help="Alarms, reported and deduced.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(alarms, name="alarms")

_PATH = "/api/v1/alarms"
_COLUMNS = ("id", "name", "target", "severity", "type", "template", "raised")
Deduced = Annotated[bool | None, typer.Option("--deduced/--reported", help="Only one kind.")]
Exactly = Annotated[str | None, typer.Option(help="Only those with this value.")]
Time = At


@alarms.command("list")
def list_alarms(
    deduced: Deduced = None,
    name: Exactly = None,
    target: Exactly = None,
    severity: Exactly = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the active alarms, the latest first."""
    query = {"deduced": deduced, "name": name, "target": target, "severity": severity}
    print_page(remote.page(_PATH, query | {"limit": limit}), as_json, *_COLUMNS)


@alarms.command()
def history(
    start: Annotated[
        str | None, typer.Option("--since", "--start", callback=past, help=PAST)
    ] = None,
    end: Annotated[str | None, typer.Option("--until", "--end", callback=past, help=PAST)] = None,
    deduced: Deduced = None,
    name: Exactly = None,
    target: Exactly = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the alarms that were active at some time in a period."""
    query = {"start": start, "end": end, "deduced": deduced, "name": name, "target": target}
    page = remote.page(f"{_PATH}/history", query | {"limit": limit})
    print_page(page, as_json, *_COLUMNS, "cleared")


@alarms.command()
def unplaced(limit: Limit = 100, as_json: AsJson = False) -> None:
    """List the active alarms that are on no vertex, and which no template can therefore see."""
    page = remote.page(f"{_PATH}/unplaced", {"limit": limit})
    for alarm in () if as_json else page["items"]:
        sought = [f"{key}={value}" for each in alarm["sought"] for key, value in each.items()]
        alarm["sought"] = sought or "no mapping fits its labels"
    print_page(page, as_json, "id", "name", "severity", "type", "raised", "sought")


@alarms.command()
def clear(
    alarm: Annotated[str, typer.Argument(help="A name, NAME@TARGET, a vertex id or an id.")],
    reason: NeededReason,
    everything: Annotated[bool, typer.Option("--all", help="Every alarm of that name.")] = False,
    as_json: AsJson = False,
) -> None:
    """Clear a reported alarm by hand, for when its monitor never will."""
    order = {"alarm": alarm, "reason": reason, "all": everything}
    answer = remote.call("POST", f"{_PATH}/clear", order)
    if as_json:
        print_json(answer)
    else:
        print_table(answer["cleared"], *_COLUMNS)


@alarms.command()
def count(as_json: AsJson = False) -> None:
    """Count the active alarms by severity."""
    counts = remote.call("GET", f"{_PATH}/count")
    if as_json:
        print_json(counts)
        return
    rows = [*sorted(counts["severity"].items()), ("all", counts["total"])]
    print_table(({"severity": word, "count": number} for word, number in rows), "severity", "count")


@alarms.command()
def rca(
    alarm: Annotated[str, typer.Argument(help="A name, NAME@TARGET, a vertex id or an id.")],
    as_json: AsJson = False,
) -> None:
    """Show an alarm below its root causes, and what it caused below it."""
    answer = remote.call("GET", f"{_PATH}/rca", query={"alarm": alarm})
    if as_json:
        print_json(answer)
        return
    labels = {}
    for each in answer["alarms"]:
        words = (
            each["name"],
            each["target"] and f"on {each['target']}",
            each["severity"] and f"({each['severity']})",
            f"raised {when(each['raised'])}",
            each["cleared"] and f"cleared {when(each['cleared'])}",
            "◀" if each["id"] in answer["inspected"] else "",
        )
        labels[each["id"]] = " ".join(filter(None, words))
    branches = [Branch(cause, "causes", effect) for cause, effect in answer["links"]]
    print_forest(labels, branches, answer["roots"], answer["truncated"])
