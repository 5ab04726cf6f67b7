"""`gridwarden elements`, `bans` and `sources`."""

import json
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
    reasons,
    when,
)
from gridwarden.daemon.cli.status_options import (
    ElementNames,
    FamilyOption,
    For,
    Members,
    NeededReason,
    StatusTypes,
    Until,
    VoOption,
    selection,
    tell_of_members_in_use,
)
from gridwarden.daemon.cli.time_options import Before, Since
from gridwarden.schema import limits
from gridwarden.schema.faults import InputError, NotFoundError, suggestion

elements = typer.Typer(help="Sites, storages and nodes, and their statuses.", no_args_is_help=True)
bans = typer.Typer(help="Bans that a cap withholds.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(elements, name="elements")
commands.add_typer(bans, name="bans")

_PATH = "/api/v1/elements"
_ROW = ("name", "statusType", "vO", "status")
_HELD_ROW = (*_ROW, "tokenOwner", "tokenExpiration", "reason")

Forever = Annotated[bool, typer.Option("--forever", help="Hold the token until it is released.")]
OneStatusType = Annotated[str | None, typer.Option("--status-type")]


@elements.command("list")
def list_elements(
    name: str | None = None,
    search: Annotated[str | None, typer.Option(help="Part of the name.")] = None,
    status: Annotated[list[str] | None, typer.Option(help="May be repeated.")] = None,
    family: FamilyOption = None,
    element_type: str | None = None,
    status_type: OneStatusType = None,
    vo: VoOption = None,
    site: str | None = None,
    token_owner: str | None = None,
    held: Annotated[bool, typer.Option("--held", help="Only rows that operators hold.")] = False,
    shadowed: Annotated[
        bool, typer.Option("--shadowed", help="Only rows that a shadow policy would change.")
    ] = False,
    limit: Limit = 1000,
    as_json: AsJson = False,
) -> None:
    """List the rows, by name."""
    query = {
        "name": name,
        "search": search,
        "status": status or None,
        "element": family,
        "elementType": element_type,
        "statusType": status_type,
        "vO": vo,
        "site": site,
        "tokenOwner": token_owner,
        "held": held or None,
        "shadowed": shadowed or None,
        "limit": limit,
    }
    extra = ["shadowStatus"] if shadowed else []
    page = remote.page(_PATH, query)
    if not page["items"] and not as_json:
        _refuse_unknown_values(query)
    print_page(page, as_json, *_ROW, *extra, "tokenOwner", "reason")


def _refuse_unknown_values(query: Mapping[str, Any]) -> None:
    """An empty table would pass for good news, when a mistyped value is what emptied it."""
    for key in ("name", "site", "elementType", "statusType"):
        value = query[key]
        if value and not remote.call("GET", _PATH, query={key: value, "limit": 1})["total"]:
            if key == "name" and set(value) & set("*?["):
                hint = "; --name takes no pattern, but --search finds part of a name"
            else:
                rows = remote.every_item(_PATH, {"limit": limits.PAGE_ITEMS})
                hint = suggestion(value, sorted({row[key] for row in rows if row[key]}))
            raise NotFoundError(f"no element has the {key} {value!r}{hint}")


@elements.command()
def show(name: str, as_json: AsJson = False) -> None:
    """Show each row of an element, with what every policy said and the measurements."""
    page = remote.call("GET", f"{_PATH}/details", query={"name": name})
    if as_json:
        print_json(page)
        return
    for row in page["items"]:
        _print_verdicts(row, f"{row['status']} since {when(row['dateEffective'])}")
        if row["tokenOwner"] != "rs_svc":
            end = when(row["tokenExpiration"] or "released")
            print(plain(f"held by {row['tokenOwner']} until {end}"))
        for kind, reading in row["measurements"].items():
            print(plain(f"{kind} at {when(reading['time'])}: {json.dumps(reading['value'])}"))
        print()


def _print_verdicts(row: Mapping[str, Any], state: str) -> None:
    vo = "" if row["vO"] == "all" else f" for {row['vO']}"
    print(plain(f"{row['name']} {row['statusType']}{vo}: {state}"))
    print(plain(f"reason: {reasons(row['reason'])}"))
    results = [
        result | {"counts": "shadow" if result["shadow"] else "yes" if result["combined"] else "no"}
        for result in row["results"]
    ]
    if results:
        print_table(results, "policy", "status", "counts", "reason")


@elements.command()
def history(
    name: Annotated[str | None, typer.Argument(help="Default: all elements.")] = None,
    status_type: OneStatusType = None,
    limit: Limit = 100,
    as_json: AsJson = False,
    since: Since = None,
    until: Before = None,
) -> None:
    """List changes of status and of token, newest first."""
    query = {
        "name": name,
        "statusType": status_type,
        "since": since,
        "until": until,
        "limit": limit,
    }
    page = remote.page(f"{_PATH}/history", query)
    print_page(
        page, as_json, "time", *_ROW[:-1], "previousStatus", "status", "tokenOwner", "reason"
    )


@elements.command("set")
def set_status(
    names: ElementNames,
    status: Annotated[str, typer.Argument(help="Active, Degraded, Probing, Banned…")],
    reason: NeededReason,
    family: FamilyOption = None,
    status_types: StatusTypes = None,
    vo: VoOption = None,
    duration: For = None,
    until: Until = None,
    forever: Forever = False,
    as_json: AsJson = False,
    members: Members = False,
) -> None:
    """Set a status by hand. The policies leave it alone for a day, or as long as you say."""
    body = selection(names, family, status_types, vo) | {"status": status, "reason": reason}
    body |= {"for": duration, "until": until, "forever": forever}
    answer = remote.call("POST", f"{_PATH}/status", body | ({"members": True} if members else {}))
    print_page(answer, as_json, *_HELD_ROW)
    if not as_json:
        tell_of_members_in_use(answer)


@elements.command()
def token(
    names: ElementNames,
    release: Annotated[bool, typer.Option("--release", help="Return it to the policies.")] = False,
    family: FamilyOption = None,
    status_types: StatusTypes = None,
    vo: VoOption = None,
    duration: For = None,
    until: Until = None,
    forever: Forever = False,
    reason: Reason = "",
    as_json: AsJson = False,
    members: Members = False,
) -> None:
    """Take a token, extend it or release it. While you hold it, the status stays as it is."""
    body = selection(names, family, status_types, vo) | {"reason": reason or None}
    if members:
        body["members"] = True
    if not release:
        body |= {"for": duration, "until": until, "forever": forever}
    elif duration or until or forever:
        raise InputError("--release takes effect now; leave out --for, --until and --forever")
    path = f"{_PATH}/token/release" if release else f"{_PATH}/token"
    print_page(remote.call("POST", path, body), as_json, *_HELD_ROW)


@elements.command()
def retire(
    names: ElementNames, reason: NeededReason, family: FamilyOption = None, as_json: AsJson = False
) -> None:
    """Forget elements with their bans and downtimes. The requests that they hold then fail."""
    page = remote.call(
        "POST", f"{_PATH}/retire", {"name": names, "element": family, "reason": reason}
    )
    if as_json:
        print_json(page)
    else:
        print("retired", plain(list(dict.fromkeys(row["name"] for row in page["items"]))))


@elements.command()
def evaluate(
    name: str,
    family: FamilyOption = None,
    element_type: Annotated[str | None, typer.Option(help="For an unregistered element.")] = None,
    status_type: OneStatusType = None,
    vo: VoOption = None,
    measurements: Annotated[
        str | None, typer.Option(help="JSON to try on top of the stored measurements.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the whole decision that the policies would make now. Changes nothing."""
    try:
        tried = json.loads(measurements or "null")
    except ValueError as error:
        raise InputError(f"--measurements is not JSON: {error}") from None
    if family is None:
        rows = remote.call("GET", _PATH, query={"name": name, "limit": 1})["items"]
        family = rows[0]["element"] if rows else "Resource"
    message = {"element": family, "elementType": element_type, "name": name, "vO": vo or "all"}
    body = message | {"statusType": status_type, "measurements": tried}
    page = remote.call("POST", f"{_PATH}/evaluate", body)
    if as_json:
        print_json(page)
        return
    for row in page["items"]:
        held = f", but {row['heldBy']} holds the token" if row["heldBy"] else ""
        _print_verdicts(row, f"{row['previousStatus']} → {row['status']}{held}")
        print(f"actions: {plain(row['actions']) or 'none'}\n")


@bans.command("list")
def list_bans(limit: Limit = 1000, as_json: AsJson = False) -> None:
    """List the rows that the policies want to ban and may not."""
    page = remote.page(_PATH, {"withheld": True, "limit": limit})
    print_page(page, as_json, *_ROW, "site", "dateEffective", "withheldBy", "reason")


@bans.command()
def approve(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME...]")] = None,
    cap: Annotated[str | None, typer.Option(help="All that this cap withholds.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every withheld ban.")] = False,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Let withheld bans take effect."""
    if everything == bool(names or cap):
        raise InputError("name the elements or a --cap, or give --all")
    body = {"name": names or None, "cap": cap, "reason": reason or None}
    print_page(remote.call("POST", "/api/v1/bans/approve", body), as_json, *_ROW, "reason")


@commands.command()
def sources(as_json: AsJson = False) -> None:
    """How each source of measurements last answered."""
    page = remote.call("GET", "/api/v1/sources")
    for source in () if as_json else page["items"]:
        source["note"] = source["error"] or source["warning"]
    columns = ("name", "type", "feeds", "lastSuccess", "elements", "lastFailure", "note")
    print_page(page, as_json, *columns)


@commands.command()
def overdue(
    after: Annotated[str | None, typer.Option(help="How long is too long, such as 6h.")] = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List bans and holds that have lasted unusually long."""
    page = remote.page("/api/v1/overdue", {"after": after, "limit": limit})
    print_page(page, as_json, "kind", "name", "since", "requests", "reason")
