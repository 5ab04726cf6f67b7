"""`gridwarden init`."""

from pathlib import Path
from typing import Annotated

import typer

from gridwarden.daemon.cli.output import AsJson, print_json
from gridwarden.schema.faults import InputError

commands = typer.Typer()


@commands.command()
def init(
    place: Annotated[Path, typer.Argument(help="A folder, or a file that ends in .toml.")] = Path(),
    as_json: AsJson = False,
) -> None:
    """Write an annotated starting configuration. An existing file is never replaced."""
    from importlib.resources import files

    path = place if place.suffix == ".toml" else place / "config.toml"
    text = files("gridwarden.daemon").joinpath("config.toml").read_bytes()
    if path.absolute().is_relative_to("/etc"):
        # The service cannot write there. This is the StateDirectory of the shipped unit.
        text = text.replace(b'state_dir = "state"', b'state_dir = "/var/lib/gridwarden"')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if as_json:
        print_json({"config": str(path)})
    else:
        print(f"wrote {path}; start with: gridwarden run --config {path}")
