"""`gridwarden audit`."""

from typing import Annotated

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Limit, print_page
from gridwarden.daemon.cli.time_options import Since

commands = typer.Typer()


@commands.command()
def audit(
    search: Annotated[str | None, typer.Argument(help="Part of the action or reason.")] = None,
    actor: Annotated[str | None, typer.Option(help="Only the commands of this token.")] = None,
    since: Since = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """Show who did what, and why, newest first."""
    query = {"search": search, "actor": actor, "since": since, "limit": limit}
    page = remote.page("/api/v1/audit", query)
    print_page(page, as_json, "time", "actor", "action", "reason")
