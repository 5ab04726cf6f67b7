"""`gridwarden downtimes`."""

from typing import Annotated

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Limit, Reason, print_json, print_page, print_table
from gridwarden.daemon.cli.status_options import (
    ElementNames,
    FamilyOption,
    For,
    Members,
    NeededReason,
    StatusTypes,
    Until,
    selection,
    tell_of_members_in_use,
)
from gridwarden.daemon.cli.time_options import FUTURE, Ahead, future

downtimes = typer.Typer(help="Announced outages and warnings.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(downtimes, name="downtimes")

_PATH = "/api/v1/downtimes"
_COLUMNS = ("DowntimeID", "Severity", "StartDate", "EndDate", "Description")


@downtimes.command("list")
def list_downtimes(
    name: str | None = None,
    limit: Limit = 1000,
    as_json: AsJson = False,
    site: Annotated[str | None, typer.Option(help="A site's own, and its members'.")] = None,
    start: Annotated[str | None, typer.Option("--from", callback=future, help=FUTURE)] = None,
    end: Annotated[
        str | None, typer.Option("--to", "--within", callback=future, help=FUTURE)
    ] = None,
) -> None:
    """List those that are running or still to come."""
    page = remote.page(
        _PATH, {"name": name, "site": site, "from": start, "to": end, "limit": limit}
    )
    print_page(page, as_json, "name", "origin", *_COLUMNS)


@downtimes.command()
def add(
    names: ElementNames,
    reason: NeededReason,
    start: Ahead = None,
    duration: For = None,
    until: Until = None,
    severity: Annotated[str, typer.Option(help="OUTAGE or WARNING.")] = "OUTAGE",
    identifier: Annotated[
        str | None, typer.Option("--id", help="Given again, it replaces that downtime.")
    ] = None,
    family: FamilyOption = None,
    status_types: StatusTypes = None,
    as_json: AsJson = False,
    members: Members = False,
) -> None:
    """Enter a downtime by hand. Without --start it begins now."""
    body = selection(names, family, status_types, None) | {"id": identifier, "reason": reason}
    body |= {"severity": severity, "start": start, "for": duration, "until": until}
    downtime = remote.call("POST", _PATH, body | ({"members": True} if members else {}))
    if as_json:
        print_json(downtime)
    else:
        print_table([downtime], *_COLUMNS)
        tell_of_members_in_use(downtime)


@downtimes.command()
def remove(
    identifier: Annotated[str, typer.Argument(metavar="ID")],
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Withdraw a downtime that was entered by hand."""
    remote.call("DELETE", f"{_PATH}/{remote.segment(identifier)}", query={"reason": reason})
    if as_json:
        print_json({"withdrawn": identifier})
    else:
        print("withdrew", identifier)
