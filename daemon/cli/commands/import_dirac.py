"""`gridwarden import dirac`."""

import sys
from pathlib import Path
from typing import Annotated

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
    as_json: AsJson = False,
) -> None:
    """Print the policies and actions of a DIRAC .cfg as TOML, and list what is left out."""
    import tomli_w

    from gridwarden.schema.dirac_cfg import parse_cfg
    from gridwarden.schema.dirac_import import import_status
    from gridwarden.schema.text import decode_file

    try:
        imported = import_status(parse_cfg(decode_file(file.read_bytes())), section)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except InputError as error:
        raise FaultyFileError([Fault(str(error), str(file), error.line)]) from None
    toml = tomli_w.dumps({"status": imported.status})
    if as_json:
        print_json({"status": imported.status, "toml": toml, "omissions": imported.omissions})
        return
    print(toml, end="")
    for omission in imported.omissions:
        print(f"not carried over: {plain(omission)}", file=sys.stderr)
