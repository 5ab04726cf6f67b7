"""`gridwarden import vitrage`."""

import sys
from pathlib import Path

import typer

from gridwarden.daemon.cli.commands.import_dirac import importing
from gridwarden.daemon.cli.output import AsJson, plain, print_json

commands = typer.Typer()


@importing.command()
def vitrage(folder: Path, as_json: AsJson = False) -> None:
    """Print the settings of a folder like /etc/vitrage as TOML, and list what is left out."""
    import tomli_w

    from gridwarden.schema.vitrage_import import import_vitrage

    imported = import_vitrage(folder)
    toml = tomli_w.dumps(imported.settings)
    if as_json:
        report = {"toml": toml, "omissions": imported.omissions, "notes": imported.notes}
        print_json(imported.settings | report)
        return
    # TOML is UTF-8, whatever the locale.
    typer.echo(toml.encode(), nl=False)
    for omission in imported.omissions:
        print(f"not carried over: {plain(omission)}", file=sys.stderr)
    for note in imported.notes:
        print(f"note: {note}", file=sys.stderr)
