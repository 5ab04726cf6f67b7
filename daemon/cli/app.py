"""The `gridwarden` command."""

import os
import sys
from functools import cache
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import commands
from gridwarden.daemon.cli.connection_options import add_connection_options
from gridwarden.daemon.cli.help import SectionedHelp, suggest_safely
from gridwarden.daemon.cli.output import plain
from gridwarden.daemon.cli.remote import RemoteError
from gridwarden.daemon.discovery import modules_of
from gridwarden.daemon.errors import StartupError
from gridwarden.schema.faults import InputError

app = typer.Typer(
    cls=SectionedHelp,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("gridwarden", version("gridwarden"))
        raise typer.Exit


@app.callback()
def gridwarden(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The autopilot of a computing grid or private cloud."""


@cache
def command_tree() -> Any:
    for module in modules_of(commands):
        app.add_typer(module.commands)
    root = typer.main.get_command(app)
    add_connection_options(root)
    suggest_safely(root)
    return root


def main() -> None:
    try:
        command_tree()(prog_name="gridwarden")
    except (InputError, StartupError, RemoteError) as error:
        print("gridwarden:", "\n".join(map(plain, str(error).split("\n"))), file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, RemoteError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
