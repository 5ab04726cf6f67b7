"""`gridwarden pileups`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import (
    AsJson,
    Limit,
    Reason,
    plain,
    print_json,
    print_page,
    print_table,
)
from gridwarden.schema.faults import InputError, NotFoundError

pileups = typer.Typer(help="Datasets that are kept at their sites.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(pileups, name="pileups")

_PATH = "/api/v1/pileups"
_SHOWN = (
    *("pileupName", "pileupType", "active", "campaigns", "containerFraction", "placedFraction"),
    *("customName", "pileupSize", "fullReplicas", "expectedRSEs", "currentRSEs"),
)
Sites = Annotated[list[str] | None, typer.Option("--site", help="A wanted site; repeat for more.")]
Campaigns = Annotated[list[str] | None, typer.Option("--campaign", help="Repeat for more.")]
Kind = Annotated[str | None, typer.Option("--type", help="classic or premix.")]
Active = Annotated[bool | None, typer.Option("--active/--inactive")]
Fraction = Annotated[float | None, typer.Option(help="The share of the blocks to place.")]
Grouping = Annotated[str | None, typer.Option(help="ALL or DATASET.")]
Copies = Annotated[int | None, typer.Option("--full-replicas", help="What spare sites keep up.")]


@pileups.command("list")
def list_pileups(
    active: Active = None,
    site: Annotated[str | None, typer.Option(help="Only those at this site.")] = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List them by name."""
    page = remote.page(_PATH, {"active": active, "site": site, "limit": limit})
    columns = ("pileupName", "active", "containerFraction", "expectedRSEs", "currentRSEs")
    print_page(page, as_json, *columns)


@pileups.command()
def show(name: str, as_json: AsJson = False) -> None:
    """Show one, with its state at each site."""
    found = remote.call("GET", _PATH, query={"name": name})["items"]
    if not found:
        raise NotFoundError(f"no pileup is named {name}")
    _print(found[0], as_json)


@pileups.command()
def add(
    name: str,
    sites: Sites,
    kind: Kind = "classic",
    active: Active = True,
    campaigns: Campaigns = None,
    fraction: Fraction = None,
    grouping: Grouping = None,
    copies: Copies = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Start keeping a dataset at some sites."""
    fields = _fields(sites, kind, active, campaigns, fraction, grouping, copies)
    added = remote.call("POST", _PATH, {"pileupName": name, **fields}, query={"reason": reason})
    _print(added, as_json)


@pileups.command("set")
def change(
    name: str,
    sites: Sites = None,
    kind: Kind = None,
    active: Active = None,
    campaigns: Campaigns = None,
    fraction: Fraction = None,
    grouping: Grouping = None,
    copies: Copies = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Change some fields. The sites or campaigns given replace the present ones."""
    fields = _fields(sites, kind, active, campaigns, fraction, grouping, copies)
    if not fields:
        raise InputError("name something to change, such as --site or --inactive")
    _print(remote.call("PATCH", _PATH, fields, query={"name": name, "reason": reason}), as_json)


@pileups.command()
def remove(name: str, reason: Reason = "", as_json: AsJson = False) -> None:
    """Drop a document. One that has rules must be made inactive first."""
    remote.call("DELETE", _PATH, query={"name": name, "reason": reason})
    if as_json:
        print_json({"removed": name})
    else:
        print("removed", plain(name))


@pileups.command()
def plan(name: Annotated[str | None, typer.Argument()] = None, as_json: AsJson = False) -> None:
    """Print what a cycle would do now, and change nothing."""
    answer = remote.call("GET", "/api/v1/placement/plan", query={"name": name})
    if as_json:
        print_json(answer)
        return
    for line in [step["summary"] for step in answer["steps"]] or ["nothing to do"]:
        print(plain(line))
    for line in answer["waiting"]:
        print("waiting:", plain(line))


@pileups.command("import")
def import_export(
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="MSPileup's documents, or -.")],
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Take in an export of MSPileup. Documents that are here already stay as they are."""
    report = remote.call("POST", f"{_PATH}/import", file.read(), query={"reason": reason})
    if as_json:
        print_json(report)
    else:
        print(f"imported {len(report['imported'])}; {len(report['skipped'])} were here already")


def _fields(
    sites: list[str] | None,
    kind: str | None,
    active: bool | None,
    campaigns: list[str] | None,
    fraction: float | None,
    grouping: str | None,
    copies: int | None,
) -> dict[str, object]:
    fields = {
        "expectedRSEs": _split(sites),
        "pileupType": kind,
        "active": active,
        "campaigns": _split(campaigns),
        "containerFraction": fraction,
        "replicationGrouping": grouping,
        "fullReplicas": copies,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _split(values: list[str] | None) -> list[str] | None:
    if not values:
        return None
    return [name for value in values for part in value.split(",") if (name := part.strip())]


def _print(pileup: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(pileup)
        return
    for field in _SHOWN:
        print(f"{field:<18} {plain(pileup[field])}".rstrip())
    if pileup["sites"]:
        print()
        sites = (site | {"progress": f"{int(site['progress'] * 100)}%"} for site in pileup["sites"])
        print_table(sites, "site", "role", "state", "progress", "ruleId", "reason")
    for problem in pileup["problems"]:
        print("problem:", plain(problem))
