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
        list[Path] | None,
        typer.Argument(help="Templates, topology, timelines or a .toml. Default: as configured."),
    ] = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """Validate the configuration and templates. Exits with 1 on a fault."""
    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.settings.any_file import find_faults_in
    from gridwarden.daemon.settings.file import ConfigFile
    from gridwarden.schema.faults import FaultyFileError, InputError

    named = templates or []
    settings_files = [each for each in named if each.suffix.lower() == ".toml"]
    if len(settings_files) + bool(config) > 1:
        raise InputError("check one configuration at a time")
    path = find_config(config or next(iter(settings_files), None))
    try:
        file = ConfigFile.read(path)
        faults = find_faults_in(file, [each for each in named if each not in settings_files])
    except FaultyFileError as error:
        faults = error.faults
    ok = all(fault.warning and not strict for fault in faults)
    if as_json:
        print_json({"ok": ok, "faults": list(map(asdict, faults))})
    else:
        for fault in faults:
            print(plain(fault))
        if ok:
            print("ok:", plain(templates or path or "the default configuration"))
    raise typer.Exit(0 if ok else 1)
