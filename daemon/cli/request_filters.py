"""The options by which every `requests` command chooses requests."""

import inspect
from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli.time_options import Before, Since

Filters = dict[str, object]
Text = str | None


def _filters(
    name: Text = None,
    status: Text = None,
    owner: Text = None,
    group: Text = None,
    job: Annotated[int | None, typer.Option(help="A JobID.")] = None,
    kind: Annotated[Text, typer.Option("--type", help="Of the current operation.")] = None,
    held_by: Annotated[Text, typer.Option(help="A storage whose status holds them.")] = None,
    since: Since = None,
    *,
    until: Before = None,
    storage: Annotated[Text, typer.Option(help="Named, waited for or failed at.")] = None,
    cause: Annotated[Text, typer.Option(help="As `requests errors` lists it.")] = None,
    search: Annotated[Text, typer.Option(help="Part of the name.")] = None,
    held: Annotated[bool, typer.Option("--held", help="Waiting for a storage.")] = False,
    failing: Annotated[
        bool, typer.Option("--failing", help="Trying again after an error.")
    ] = False,
) -> Filters:
    wanted: Filters = {"name": name, "status": status, "owner": owner, "group": group, "job": job}
    wanted |= {"type": kind, "held_by": held_by, "since": since, "until": until, "search": search}
    wanted |= {"storage": storage, "cause": cause, "held": held or None, "failing": failing or None}
    return {key: value for key, value in wanted.items() if value is not None}


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the options above in place of the command's parameter `filters`."""
    options = inspect.signature(_filters).parameters
    parameters = [
        parameter
        for own in inspect.signature(command).parameters.values()
        for parameter in (options.values() if own.name == "filters" else [own])
    ]
    signature = inspect.Signature(sorted(parameters, key=attrgetter("kind")))

    @wraps(command)
    def run(*arguments: Any, **named: Any) -> None:
        values = signature.bind(*arguments, **named).arguments
        chosen = {key: values.pop(key) for key in options if key in values}
        command(filters=_filters(**chosen), **values)

    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
