"""Gives every command that talks to the daemon the options that they all share.

A command does not receive these as arguments. They wait in typer's context for `remote`.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import typer
from typer._click.globals import get_current_context

from gridwarden.daemon.cli.output import LIMIT_HELP

_WITHOUT_DAEMON = {
    *("init", "run", "check", "test", "demo", "doctor", "backup", "restore"),
    *("import", "proxy", "spool", "schema", "events"),
}


def given(option: str) -> Any:
    """The value of a shared option in the command that is running, or None."""
    context = get_current_context(silent=True)
    return context.meta.get(f"gridwarden.{option}") if context else None


def _keep(context: typer.Context, option: typer.CallbackParam, value: object) -> None:
    context.meta[f"gridwarden.{option.name}"] = value


def _connection(
    url: Annotated[
        str | None,
        typer.Option(
            callback=_keep, help="The daemon. Default: $GRIDWARDEN_URL, else as configured."
        ),
    ] = None,
    config: Annotated[
        str | None, typer.Option(callback=_keep, help="The configuration file that names it.")
    ] = None,
) -> None:
    """Only the signature is used."""


def _paging(
    every_row: Annotated[
        bool, typer.Option("--all", callback=_keep, help="Show every row, whatever --limit is.")
    ] = False,
) -> None:
    """Only the signature is used."""


def _options_of(function: Any) -> list[Any]:
    pattern = typer.Typer(add_completion=False)
    pattern.command()(function)
    options: list[Any] = typer.main.get_command(pattern).params
    for option in options:
        option.expose_value = False
    return options


def _leaves(command: Any) -> Iterator[Any]:
    if not hasattr(command, "commands"):
        yield command
    for member in getattr(command, "commands", {}).values():
        yield from _leaves(member)


def add_connection_options(root: Any) -> None:
    connection, paging = _options_of(_connection), _options_of(_paging)
    for name in root.commands.keys() - _WITHOUT_DAEMON:
        for command in _leaves(root.commands[name]):
            taken = {flag for parameter in command.params for flag in parameter.opts}
            is_list = any(getattr(each, "help", None) == LIMIT_HELP for each in command.params)
            offered = [*paging, *connection] if is_list else connection
            command.params += [option for option in offered if taken.isdisjoint(option.opts)]
