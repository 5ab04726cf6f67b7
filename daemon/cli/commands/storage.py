"""`gridwarden storage`."""

import shlex
import sys
import time
from collections.abc import Mapping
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
    size,
)
from gridwarden.daemon.cli.status_options import NeededReason

storage = typer.Typer(
    help="What depends on a storage; drain it, or write it off.", no_args_is_help=True
)
commands = typer.Typer()
commands.add_typer(storage, name="storage")

_POLL_SECONDS = 0.5

Report = Mapping[str, Any]
Owner = Annotated[str | None, typer.Option(help="With --group: whose credentials to use.")]
Wait = Annotated[bool, typer.Option("--wait", help="Follow it to its end.")]


def _path(name: str, action: str) -> str:
    return f"/api/v1/storages/{remote.segment(name)}/{action}"


@storage.command()
def impact(name: str, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List its files, those with no other copy, and the requests and pileups that need it."""
    found = remote.call("GET", _path(name, "impact"), query={"limit": 1})
    lists: dict[str, tuple[str, Report]] = {
        "onlyCopies": (_path(name, "files"), {"only_copies": True}),
        "files": (_path(name, "files"), {}),
        "requests": ("/api/v1/requests/rows", {"storage": name, "finished": False}),
    }
    for key, (path, query) in lists.items():
        if found[key]["next"]:
            found[key] = remote.page(path, {**query, "limit": limit}) | {
                "total": found[key]["total"]
            }
    if as_json:
        print_json(found)
        return
    _print_holdings(name, found["holdings"])
    needs = counted(found["requests"]["total"], "unfinished request")
    print(f"It is needed by {needs} and {counted(len(found['pileups']), 'pileup')}.")
    pileups = {"items": [{"pileupName": each} for each in found["pileups"]], "next": None}
    for title, page, columns in (
        ("Files with no other copy", found["onlyCopies"], ("lfn", "size")),
        ("All files", found["files"], ("lfn", "size", "elsewhere")),
        ("Requests", found["requests"], ("RequestID", "RequestName", "Status", "Type", "Owner")),
        ("Pileups", pileups, ("pileupName",)),
    ):
        if page["items"]:
            print(f"\n{title}", flush=True)
            print_page(page, as_json, *columns)


@storage.command()
def drain(
    name: str,
    to: Annotated[list[str], typer.Option(help="Where the files go. More names may follow it.")],
    reason: NeededReason,
    others: Annotated[list[str] | None, typer.Argument(metavar="[OTHER...]", hidden=True)] = None,
    owner: Owner = None,
    group: str | None = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    wait: Wait = False,
    as_json: AsJson = False,
) -> None:
    """Close it for writing, and move every file off. The daemon goes on after a restart."""
    targets = [target for each in (*to, *(others or ())) for target in each.split(",")]
    order = {"to": targets, "reason": reason, "owner": owner, "group": group}
    question = f"Close {name} for writing, and move its files to {', '.join(targets)}?"
    report = _begin(name, "drain", order, question, dry_run, yes, as_json)
    _conclude(_follow(name, patient=True) if wait and not dry_run else report, as_json)


@storage.command("write-off")
def write_off(
    name: str,
    reason: Reason = "written off",
    verify: Annotated[
        bool, typer.Option(help="Keep a file's entry if it has other replicas, and none is good.")
    ] = True,
    owner: Owner = None,
    group: str | None = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Follow it even while it is held up.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Ban a storage that is gone for good, and unregister its replicas. No bytes are deleted."""
    order = {"reason": reason, "verify": verify, "owner": owner, "group": group}
    question = f"Ban {name}, unregister its replicas, and forget the files that have no other copy?"
    report = _begin(name, "write-off", order, question, dry_run, yes, as_json)
    _conclude(report if dry_run else _follow(name, patient=wait), as_json)


@storage.command()
def progress(
    name: Annotated[str | None, typer.Argument(help="Default: every storage.")] = None,
    wait: Wait = False,
    as_json: AsJson = False,
) -> None:
    """Show how far drains and write-offs have come."""
    page = remote.call("GET", "/api/v1/evacuations", query={"storage": name})
    if name and wait and page["items"]:
        _conclude(_follow(name, patient=True), as_json)
        return
    if not as_json:
        page["items"] = [each | each["holdings"] for each in page["items"]]
    columns = ("storage", "kind", "state", "files", "done", "failed", "started", "to", "obstacle")
    print_page(page, as_json, *columns)


@storage.command()
def stop(name: str, reason: Reason = "", as_json: AsJson = False) -> None:
    """Stop a drain or a write-off. The storage stays banned."""
    report = remote.call("POST", _path(name, "stop"), {"reason": reason})
    if as_json:
        print_json(report)
    else:
        print(_standing(report))


@storage.command()
def lost(name: str, limit: Limit = 1000, as_json: AsJson = False) -> None:
    """List the files whose only copy was written off with it."""
    page = remote.page(_path(name, "lost"), {"limit": limit})
    print_page(page, as_json, "lfn", "size", "checksum", "guid", "time")


def _print_holdings(name: str, holdings: Report, file: Any = None) -> None:
    at_risk = f"{holdings['onlyCopies']:,} of them with no other copy"
    lines = [
        f"{name} holds {counted(holdings['files'], 'file')} ({size(holdings['bytes'])}), "
        f"{at_risk} ({size(holdings['onlyCopyBytes'])})."
    ]
    for catalog in holdings["unlistedCatalogs"]:
        lines.append(f"{catalog} cannot list a storage: files that only it knows are left out.")
    print(*map(plain, lines), sep="\n", file=file, flush=True)


def _begin(
    name: str, kind: str, order: Report, question: str, dry_run: bool, yes: bool, as_json: bool
) -> Any:
    if dry_run or not yes:
        plan = remote.call("POST", _path(name, kind), {**order, "dry_run": True})
        _print_holdings(name, plan["holdings"], sys.stderr if as_json else None)
        if dry_run:
            return plan
        confirm(question, yes)
    report = remote.call("POST", _path(name, kind), order)
    if yes and not as_json:
        _print_holdings(name, report["holdings"])
    return report


def _follow(name: str, *, patient: bool) -> Any:
    """Until it ends. Without patience, also until something holds it up."""
    told = None
    while True:
        [report] = remote.call("GET", "/api/v1/evacuations", query={"storage": name})["items"]
        if report["state"] != "running":
            return report
        is_held_up = report["obstacle"] and not report["failed"]
        if not patient and (is_held_up or remote.call("GET", "/api/v1/pause")["paused"]):
            return report
        if told != (told := _standing(report)):
            print(told, file=sys.stderr, flush=True)
        time.sleep(_POLL_SECONDS)


def _standing(report: Report) -> str:
    files = f"{report['done']:,} of {counted(report['holdings']['files'], 'file')} done"
    failed = f", {report['failed']:,} failed" if report["failed"] else ""
    obstacle = f" ({report['obstacle']})" if report["obstacle"] else ""
    subject = f"The {report['kind']} of {report['storage']}"
    return plain(f"{subject} is {report['state']}: {files}{failed}{obstacle}")


def _conclude(report: Report, as_json: bool) -> None:
    if as_json:
        print_json(report)
    elif report["state"] == "planned":
        print("This was a dry run; nothing was changed.")
    else:
        print(_standing(report))
        for purpose, command in _next_steps(report).items():
            print(plain(f"To {purpose}: gridwarden {command}"))
    raise typer.Exit(1 if report["state"] in ("incomplete", "stopped") else 0)


def _next_steps(report: Report) -> dict[str, str]:
    name = shlex.quote(report["storage"])
    if report["state"] == "running":
        return {"follow it": f"storage progress {name} --wait"}
    if report["state"] != "done":
        return {"see why": f"requests errors --search {shlex.quote(report['requests'])}"}
    has_losses = report["kind"] == "write-off" and report["holdings"]["onlyCopies"]
    return {
        **({"list the lost files": f"storage lost {name}"} if has_losses else {}),
        "cancel the requests that still need it": f"requests cancel --storage {name}",
        "forget it, once its section is deleted": f"elements retire {name} --reason …",
    }
