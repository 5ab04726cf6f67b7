"""`gridwarden import dirac`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli.output import AsJson, plain, print_json
from gridwarden.schema.faults import Fault, FaultyFileError, InputError

importing = typer.Typer(help="Convert another system's configuration.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(importing, name="import")


@importing.command()
def dirac(
    file: Path,
    section: Annotated[
        str | None, typer.Option(help="A VO or setup under /Operations to lay over Defaults.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also storages, services, catalogs and handlers.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print the policies and actions of a DIRAC .cfg as TOML, and list what is left out."""
    import tomli_w

    try:
        settings, omissions = _convert(file, section, everything=everything)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except InputError as error:
        raise FaultyFileError([Fault(str(error), str(file), error.line)]) from None
    toml = tomli_w.dumps(settings)
    if as_json:
        print_json({**settings, "toml": toml, "omissions": omissions})
        return
    # TOML is UTF-8, whatever the locale.
    typer.echo(toml.encode(), nl=False)
    for omission in omissions:
        print(f"not carried over: {plain(omission)}", file=sys.stderr)


def _convert(
    file: Path, section: str | None, *, everything: bool
) -> tuple[dict[str, Any], list[str]]:
    from gridwarden.handlers.requests.operations.registry import Handlers
    from gridwarden.schema.config import Config
    from gridwarden.schema.dirac_cfg import parse_cfg
    from gridwarden.schema.dirac_import import import_all, import_status
    from gridwarden.schema.text import decode_file

    root = parse_cfg(decode_file(file.read_bytes()))
    if not everything:
        imported = import_status(root, section)
        return {"status": imported.status}, imported.omissions
    draft = import_all(
        root, section, file=file.absolute(), runnable=Handlers(Config()), exists=os.path.exists
    )
    return draft.settings, draft.omissions
