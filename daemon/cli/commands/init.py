"""`gridwarden init`."""

import shlex
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Annotated

import typer

from gridwarden.daemon.cli.output import AsJson, counted, print_json
from gridwarden.schema.faults import InputError

commands = typer.Typer()

_DEPLOY_HELP = "Also write deploy/: systemd units, alert rules, a dashboard, scripts for DIRAC."
_EXAMPLES_HELP = "Also write examples/: small installations, with templates and timelines."
_MANUAL_HELP = "Also write docs/: the manual, which begins with docs/tutorial.md."
# Installers compile every .py file of a wheel, even the scripts that are only data here.
# docs/generator writes the reference pages, and works only in a checkout.
_NOT_FOR_USERS = {"__pycache__", "generator"}


@commands.command()
def init(
    place: Annotated[Path, typer.Argument(help="A folder, or a file that ends in .toml.")] = Path(),
    deploy: Annotated[bool, typer.Option("--deploy", help=_DEPLOY_HELP)] = False,
    examples: Annotated[bool, typer.Option("--examples", help=_EXAMPLES_HELP)] = False,
    manual: Annotated[bool, typer.Option("--manual", help=_MANUAL_HELP)] = False,
    as_json: AsJson = False,
) -> None:
    """Write an annotated starting configuration. An existing file is never replaced."""
    path = place if place.suffix == ".toml" else place / "config.toml"
    choices = {"deploy": deploy, "examples": examples, "docs": manual}
    folders = [name for name, is_wanted in choices.items() if is_wanted]

    is_new = _create(path, _starting_configuration(path))
    if not is_new and not folders:
        raise InputError(f"cannot write {path}: File exists")
    shipped = files("gridwarden.daemon") / "shipped"
    copies = {name: _copy(shipped / name, path.parent / name) for name in folders}

    if as_json:
        report: dict[str, object] = {"config": str(path)}
        for name, copied in copies.items():
            report[name] = {str(file): "written" if new else "kept" for file, new in copied.items()}
        print_json(report)
        return
    for name, copied in copies.items():
        written = sum(copied.values())
        kept = f"; kept {len(copied) - written} already there" if written < len(copied) else ""
        print(f"wrote {counted(written, 'file')} to {path.parent / name}/{kept}")
    start = f"gridwarden run --config {shlex.quote(str(path))}"
    print(f"{'wrote' if is_new else 'kept'} {path}; start with: {start}")


def _starting_configuration(path: Path) -> bytes:
    text = files("gridwarden.daemon").joinpath("config.toml").read_bytes()
    if path.absolute().is_relative_to("/etc"):
        # The service cannot write below /etc, so it gets the StateDirectory of the shipped unit.
        return text.replace(b'state_dir = "state"', b'state_dir = "/var/lib/gridwarden"')
    return text


def _copy(source: Traversable, target: Path) -> dict[Path, bool]:
    """Copy a file or a folder. The answer says of each file whether it is new."""
    if source.is_file():
        return {target: _create(target, source.read_bytes())}
    copied: dict[Path, bool] = {}
    for entry in source.iterdir():
        if entry.name not in _NOT_FOR_USERS:
            copied |= _copy(entry, target / entry.name)
    return copied


def _create(path: Path, content: bytes) -> bool:
    """Write a new file. The answer is False if something has that name already."""
    try:
        if path.exists() or path.is_symlink():
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return True
