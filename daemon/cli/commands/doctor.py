"""`gridwarden doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, plain, print_json

commands = typer.Typer()

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


@commands.command()
def doctor(
    config: ConfigOption = None,
    write: Annotated[
        bool, typer.Option("--write", help="Also write and remove a small file on each storage.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Try the database, broker, storages, DIRAC and Rucio. Exits with 1 if one fails."""
    import asyncio
    import logging

    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.doctor.examination import examine_file

    logging.disable()  # The libraries would repeat each finding, with a traceback.
    parts = asyncio.run(examine_file(find_config(config), write=write))
    rows = [{"part": part, **asdict(found)} for part in parts for found in parts[part]]
    healthy = all(row["verdict"] != "failed" for row in rows)
    if as_json:
        print_json({"ok": healthy, "findings": rows})
    else:
        for row in rows:
            verdict = typer.style(f"{row['verdict']:8}", fg=_COLOURS[row["verdict"]])
            typer.echo(f"{verdict} {plain(row['part'])}: {plain(row['observed'])}")
            if row["fix"]:
                typer.echo(f"{'':8} fix: {plain(row['fix'])}")
    raise typer.Exit(0 if healthy else 1)
