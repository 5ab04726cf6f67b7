"""`gridwarden requests` and `gridwarden replicas`."""

import sys
import time
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import (
    AsJson,
    DryRun,
    Limit,
    Reason,
    Yes,
    confirm,
    counted,
    plain,
    print_json,
    print_page,
    print_table,
)
from gridwarden.daemon.cli.request_filters import Filters, with_filters
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError

requests = typer.Typer(help="Ordered data operations.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(requests, name="requests")

_PATH = "/api/v1/requests"
_FINAL = ("Done", "Failed", "Canceled")
_POLL_SECONDS = 0.3
_DONE = {"cancel": "cancelled", "retry": "retried"}

Wire = Mapping[str, Any]
_WHICH = "A RequestID, or a name that only one request has."
Which = Annotated[str, typer.Argument(metavar="REQUEST", help=_WHICH)]
Several = Annotated[list[str] | None, typer.Argument(metavar="[REQUEST...]", help=_WHICH)]
Text = str | None


@requests.command("list")
@with_filters
def list_requests(filters: Filters, limit: Limit = 100, as_json: AsJson = False) -> None:
    """List them, newest first."""
    query = {**filters, "limit": limit, "order": "newest"}
    page = remote.page(_PATH if as_json else f"{_PATH}/rows", query)
    columns = ("RequestID", "RequestName", "Status", "Type", "Owner", "Storages", "LastUpdate")
    print_page(page, as_json, *columns, "Error")


class Grouping(StrEnum):
    CAUSE = "cause"
    LINK = "link"
    TIME = "time"


@requests.command()
@with_filters
def errors(
    filters: Filters,
    by: Annotated[
        Grouping, typer.Option(help="`time` also counts what was Done.")
    ] = Grouping.CAUSE,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """Group the failed and failing ones by cause, storage and operation."""
    query = {**filters, "limit": limit}
    if by is Grouping.CAUSE:
        page = remote.page(f"{_PATH}/errors", query)
        print_page(page, as_json, "requests", "failed", "cause", "storage", "operation", "example")
    elif by is Grouping.LINK:
        page = remote.page(f"{_PATH}/errors/links", query)
        print_page(page, as_json, "requests", "source", "target", "cause")
    elif as_json:
        print_json(remote.call("GET", f"{_PATH}/activity", query=filters))
    else:
        intervals = remote.call("GET", f"{_PATH}/activity", query=filters)["items"]
        print_table(intervals, "time", "done", "failed", "canceled")


@requests.command()
def show(which: Which, as_json: AsJson = False) -> None:
    """Show one with its operations and files."""
    request = _find(which)
    if as_json:
        print_json(request)
        return
    print_table([request], "RequestID", "RequestName", "Status", "Owner", "NotBefore", "Error")
    for operation in request["Operations"]:
        places = [f"{key} {operation[key]}" for key in ("SourceSE", "TargetSE") if operation[key]]
        heading = f"{operation['Order'] + 1}. {operation['Type']} is {operation['Status']}"
        print("\n" + plain([heading, *places]))
        if operation["Files"]:
            print_table(operation["Files"], "LFN", "Status", "Attempt", "Error")
        elif operation["Error"]:
            print(plain(operation["Error"]))


@requests.command()
def submit(
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="JSON; - is standard input.")],
    wait: Annotated[bool, typer.Option("--wait", help="Follow them to their end.")] = False,
    message_id: Annotated[Text, typer.Option(help="Makes a repeat harmless.")] = None,
    as_json: AsJson = False,
) -> None:
    """Submit a request, or an array of them. Exits with 1 if any is rejected or fails."""
    headers = {"Idempotency-Key": message_id.encode().decode("latin-1")} if message_id else {}
    path = "/api/v1/messages/request-submitted"
    answer = remote.call("POST", path, file.read(), headers=headers, accept=(422,))
    ids = [result["RequestID"] for result in answer["results"]]
    for refusal in answer["rejected"]:
        print(f"rejected: {plain(refusal['reason'])}", file=sys.stderr)
    if not as_json and ids:
        print("submitted", plain(ids), flush=True)
    ended = _follow(ids) if wait else []
    if as_json:
        print_json({**answer, "requests": ended} if wait else answer)
    elif ended:
        print_table(ended, "RequestID", "RequestName", "Status", "Error")
    failed = answer["rejected"] or any(request["Status"] != "Done" for request in ended)
    raise typer.Exit(1 if failed else 0)


@requests.command()
@with_filters
def cancel(
    several: Several = None,
    reason: Reason = "",
    as_json: AsJson = False,
    *,
    filters: Filters,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Stop requests for good: those named, or all that match. What they did stays done."""
    _command("cancel", several or [], filters, reason, dry_run, yes, as_json)


@requests.command()
@with_filters
def retry(
    several: Several = None,
    reason: Reason = "",
    as_json: AsJson = False,
    *,
    filters: Filters,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Give Failed requests fresh attempts, or run Waiting ones now: by name, or all that match."""
    _command("retry", several or [], filters, reason, dry_run, yes, as_json)


@requests.command()
def summary(as_json: AsJson = False) -> None:
    """Count them by status and by the type of their current operation."""
    counts = remote.call("GET", f"{_PATH}/summary")
    if as_json:
        print_json(counts)
        return
    rows = [{"Type": kind, **row} for kind, row in counts["types"].items()]
    print_table([*rows, {"Type": "all", **counts["requests"]}], "Type", *counts["requests"])
    for storage, count in counts["held"].items():
        print(f"{count:,} held by {plain(storage)}")


@commands.command()
def replicas(lfn: str, as_json: AsJson = False) -> None:
    """Look a file up in the catalogs."""
    file = remote.call("GET", "/api/v1/replicas", query={"lfn": lfn})
    if as_json:
        print_json(file)
        return
    print_table([file], "LFN", "Size", "ChecksumType", "Checksum", "GUID")
    print()
    print_table(file["Replicas"], "SE", "PFN")


def _find(which: str) -> Wire:
    missing: Exception = NotFoundError(f"there is no request named {which!r}")
    if which.isascii() and which.isdigit() and len(which) < 19:
        request: Wire = remote.call("GET", f"{_PATH}/{which}", accept=(404,))
        if "RequestID" in request:
            return request
        missing = NotFoundError(f"there is no request {which}")
    page = remote.call("GET", _PATH, query={"name": which, "limit": 10, "order": "newest"})
    if page["total"] > 1:
        newest = plain([item["RequestID"] for item in page["items"]])
        raise ConflictError(f"{page['total']} requests are named {which!r}; give one of {newest}")
    if not page["items"]:
        raise missing
    return dict(page["items"][0])


def _command(
    verb: str,
    several: Sequence[str],
    filters: Filters,
    reason: str,
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> None:
    if bool(several) == bool(filters):
        raise InputError("either name the requests, or choose them with options such as --owner")
    if filters:
        _command_matching(verb, {"filter": filters, "reason": reason}, dry_run, yes, as_json)
    elif dry_run:
        raise InputError("--dry-run counts what options match; to look at one, use `requests show`")
    else:
        _command_each(verb, several, reason, as_json)


def _command_matching(verb: str, order: Wire, dry_run: bool, yes: bool, as_json: bool) -> None:
    outcome = remote.call("POST", f"{_PATH}/{verb}", {**order, "dry_run": dry_run or not yes})
    if not (dry_run or yes) and outcome["eligible"]:
        count = counted(outcome["eligible"], "request")
        confirm(f"{outcome['matched']:,} match. {verb.capitalize()} {count}?", yes)
        outcome = remote.call("POST", f"{_PATH}/{verb}", order)
    if as_json:
        print_json(outcome)
    else:
        count = f"{outcome['eligible']:,} would be" if dry_run else f"{outcome['changed']:,}"
        print(f"{outcome['matched']:,} matched, {count} {_DONE[verb]}")


def _command_each(verb: str, several: Sequence[str], reason: str, as_json: bool) -> None:
    """One that is refused does not keep the others from being tried."""
    changed, refused = [], []
    try:
        for which in several:
            try:
                path = f"{_PATH}/{_find(which)['RequestID']}/{verb}"
                changed.append(remote.call("POST", path, {"reason": reason}))
            except (InputError, remote.RemoteError) as error:
                if getattr(error, "exit_code", None) == remote.UNREACHABLE:
                    raise
                refused.append({"request": which, "reason": str(error)})
                print(plain(f"gridwarden: {error}"), file=sys.stderr)
    finally:
        if as_json:
            print_json({"items": changed, "refused": refused})
        elif changed:
            print_table(changed, "RequestID", "RequestName", "Status")
    raise typer.Exit(1 if refused else 0)


def _steps(request: Wire) -> tuple[int, int]:
    """How many of its files, and operations without files, are Done, and how many there are."""
    steps = [step for each in request["Operations"] for step in each["Files"] or [each]]
    return sum(step["Status"] == "Done" for step in steps), len(steps)


def _follow(ids: Sequence[int]) -> list[Wire]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    text = TextColumn("{task.description}", markup=False)
    console, ended = Console(stderr=True), []
    columns = (BarColumn(), MofNCompleteColumn(), text)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        overall = bar.add_task("requests", total=len(ids), visible=len(ids) > 1)
        current = bar.add_task("")
        for request_id in ids:
            while (request := remote.call("GET", f"{_PATH}/{request_id}"))["Status"] not in _FINAL:
                done, total = _steps(request)
                state = plain(f"{request['RequestName']}: {request['Error'] or request['Status']}")
                bar.update(current, completed=done, total=total, description=state)
                time.sleep(_POLL_SECONDS)
            ended.append(request)
            bar.advance(overall)
    return ended
