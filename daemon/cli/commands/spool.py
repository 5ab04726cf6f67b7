"""`gridwarden spool`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, Limit, plain, print_json, print_table
from gridwarden.daemon.cli.remote import UNREACHABLE
from gridwarden.schema.faults import InputError

if TYPE_CHECKING:
    from gridwarden.client import Client
    from gridwarden.client.spool import Spool

spool = typer.Typer(help="Messages that wait on this machine's disk.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(spool, name="spool")

Folder = Annotated[
    Path | None, typer.Argument(exists=True, file_okay=False, help="Default: as configured.")
]
OfProxy = Annotated[bool, typer.Option("--proxy", help="The proxy's spool, not the client's.")]


@contextmanager
def _opened(
    config: Path | None, folder: Path | None, of_proxy: bool
) -> Iterator[tuple["Client", "Spool"]]:
    from gridwarden.client import Client
    from gridwarden.client.configuration import load_config, options_of
    from gridwarden.daemon.proxy.upstream import upstream_options

    if of_proxy:
        options = upstream_options(load_config(config, "broker", "proxy"))
    else:
        options = options_of(load_config(config, "broker"))
    if folder:
        options["spool"] = folder
    with Client(**options) as client:
        assert client.spool
        try:
            yield client, client.spool
        except PermissionError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None


@spool.command("list")
def list_messages(
    folder: Folder = None,
    of_proxy: OfProxy = False,
    config: ConfigOption = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List what waits, oldest first, and what was set aside."""
    from gridwarden.schema.times import format_instant

    with _opened(config, folder, of_proxy) as (_, opened):
        total = opened.count()
        rows = [
            {
                "queue": entry.queue,
                "state": "refused" if entry.refused else "waiting",
                "time": format_instant(entry.time),
                "messageId": entry.message_id,
                "size": entry.size,
                "file": str(entry.path.relative_to(opened.folder)),
                "reason": entry.reason,
            }
            for entry in islice(opened.entries(), limit)
        ]
    if as_json:
        print_json({"folder": str(opened.folder), "items": rows, "total": total})
        return
    if rows:
        print_table(rows, "state", "time", "messageId", "file", "reason")
    print(f"{len(rows):,} of {total:,} in {plain(opened.folder)}", file=sys.stderr)


@spool.command()
def forward(
    folder: Folder = None,
    refused: Annotated[bool, typer.Option("--refused", help="Also what was set aside.")] = False,
    of_proxy: OfProxy = False,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Send what waits. Exits with 3 if some still waits, or with 1 if some was set aside."""
    with _opened(config, folder, of_proxy) as (client, opened):
        if refused:
            for lane in opened.lanes.values():
                lane.take_back()
        report = client.forward()
        waiting = sum(len(lane.waiting()) for lane in opened.lanes.values())
    if as_json:
        print_json({**asdict(report), "waiting": waiting})
    else:
        print(f"{report.forwarded:,} forwarded, {report.refused:,} set aside, {waiting:,} waiting")
        for obstacle in report.obstacles:
            print("gridwarden:", plain(obstacle), file=sys.stderr)
    raise typer.Exit(UNREACHABLE if report.obstacles else 1 if report.refused else 0)
