"""Gives every command that talks to the daemon the options that say which daemon."""

import os
from collections.abc import Iterator
from typing import Annotated, Any

import typer

_WITHOUT_DAEMON = {
    "run",
    "check",
    "test",
    "demo",
    "init",
    "import",
    "proxy",
    "doctor",
    "spool",
    "schema",
    "events",
}


def _export(option: typer.CallbackParam, value: str | None) -> None:
    if value:
        os.environ[f"GRIDWARDEN_{option.name}".upper()] = value


def _options(
    url: Annotated[
        str | None,
        typer.Option(
            callback=_export, help="The daemon. Default: $GRIDWARDEN_URL, else as configured."
        ),
    ] = None,
    config: Annotated[
        str | None, typer.Option(callback=_export, help="The configuration file that names it.")
    ] = None,
) -> None:
    """Only the signature is used."""


def _leaves(command: Any) -> Iterator[Any]:
    if not hasattr(command, "commands"):
        yield command
    for member in getattr(command, "commands", {}).values():
        yield from _leaves(member)


def add_connection_options(root: Any) -> None:
    pattern = typer.Typer(add_completion=False)
    pattern.command()(_options)
    options = typer.main.get_command(pattern).params
    for option in options:
        option.expose_value = False
    for name in root.commands.keys() - _WITHOUT_DAEMON:
        for command in _leaves(root.commands[name]):
            taken = {flag for parameter in command.params for flag in parameter.opts}
            command.params += [option for option in options if taken.isdisjoint(option.opts)]
