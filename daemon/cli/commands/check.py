"""`gridwarden check`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, plain, print_json

commands = typer.Typer()


@commands.command()
def check(
    templates: Annotated[
        list[Path] | None, typer.Argument(help="Files or folders. Default: the configured ones.")
    ] = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Validate the configuration and templates. Exits with 1 on a fault."""
    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.settings.checks import find_faults
    from gridwarden.daemon.settings.file import ConfigFile
    from gridwarden.schema.faults import FaultyFileError

    path = find_config(config)
    try:
        file = ConfigFile.read(path)
        faults = find_faults(file, file.load(offline=True), templates or ())
    except FaultyFileError as error:
        faults = error.faults
    ok = all(fault.warning for fault in faults)
    if as_json:
        print_json({"ok": ok, "faults": list(map(asdict, faults))})
    else:
        for fault in faults:
            print(plain(fault))
        if ok:
            print("ok:", plain(templates or path or "the default configuration"))
    raise typer.Exit(0 if ok else 1)
