"""`gridwarden plan`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, plain, print_json, print_table

commands = typer.Typer()

_STATUS_VERBS = {
    "banned": "ban",
    "withheld": "withhold",
    "released": "release",
    "changed": "change",
}


@commands.command()
def plan(
    new_config: Annotated[
        Path | None, typer.Argument(help="Default: the daemon's own files, as they are now.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what other rules would ban, release, raise or undo today. Changes nothing."""
    result = _plan_here(new_config) if new_config else remote.call("GET", "/api/v1/plan")
    if as_json:
        print_json(result)
        return
    rows = [*_scenario_changes(result["scenarios"]), *_status_changes(result["status"])]
    rows += _storage_changes(result.get("storages", ()))
    if rows:
        columns = ("would", "what", "change", "because")
        print_table((dict(zip(columns, row, strict=True)) for row in rows), *columns)
    else:
        print("nothing would change")
    for fault in result["scenarios"]["faults"]:
        print("note:", plain(fault["cause"]))
    if waiting := result["scenarios"]["waiting_for"]:
        print("note: no template would be evaluated before a snapshot of", plain(waiting))


def _plan_here(new_config: Path) -> Any:
    import uvloop

    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.settings.file import ConfigFile
    from gridwarden.daemon.settings.plan import plan_beside_the_daemon
    from gridwarden.daemon.telemetry.logs import configure_logging
    from gridwarden.schema.config.spine import LogLevel, LogSettings

    configure_logging(LogSettings(level=LogLevel.ERROR))
    running = ConfigFile.read(find_config(remote.config_path()) or new_config).load()
    result = uvloop.run(plan_beside_the_daemon(running, new_config))
    return result.model_dump(mode="json", by_alias=True)


def _scenario_changes(plan: Any) -> Iterator[tuple[str, ...]]:
    changes = [("raise", f"alarm {a['name']} on {a['target']}", a) for a in plan["alarms"]]
    changes += [("set", f"state of {vertex}", state) for vertex, state in plan["states"].items()]
    for verb, what, change in changes:
        before, after = change["before"] or "none", change["after"] or "none"
        template = f"template {change['template']}"
        yield verb if change["after"] else "undo", what, f"{before} → {after}", template
    for verb, key in (("do", "done"), ("undo", "undone")):
        for action in plan[key]:
            what = f"{action['action']} on {action['target']}"
            yield verb, what, "in shadow" * action["shadow"], f"template {action['template']}"


def _status_changes(plan: Any) -> Iterator[tuple[str, ...]]:
    for key, verb in _STATUS_VERBS.items():
        for row in plan[key]:
            before, after = row["previousStatus"], row["status"]
            change = f"stays {after}" if before == after else f"{before} → {after}"
            yield verb, _row_name(row), change, row["reason"]
    for row in plan["retired"]:
        yield "retire", _row_name(row), "", "the storage is no longer configured"


def _storage_changes(storages: Any) -> Iterator[tuple[str, ...]]:
    for storage in storages:
        count, name = storage["requests"], storage["name"]
        if storage["change"] == "keep":
            yield "keep", name, "", storage["reason"]
        if count:
            verb = "resume" if storage["change"] == "release" else "hold"
            yield verb, f"{count:,} request{'s' * (count > 1)} for {name}", "", storage["reason"]


def _row_name(row: Any) -> str:
    return " ".join([row["name"], *(row[key] for key in ("statusType", "vO") if row[key] != "all")])
