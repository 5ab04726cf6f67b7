"""`gridwarden backup` and `restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import Yes, confirm, plain, size

if TYPE_CHECKING:
    from gridwarden.schema.config import Config

commands = typer.Typer()


@commands.command()
def backup(
    path: Annotated[Path, typer.Argument(help="A new file, or a folder to make one in.")] = Path(),
    config: ConfigOption = None,
) -> None:
    """Copy the database to a file. The daemon may be running."""
    import asyncio

    from gridwarden.daemon.database.backups import back_up

    written = asyncio.run(back_up(_load(config), path))
    print(plain(f"wrote {written} ({size(written.stat().st_size)})"))


@commands.command()
def restore(
    path: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    config: ConfigOption = None,
    yes: Yes = False,
) -> None:
    """Replace the database with a backup. Stop the daemon first; it will start paused."""
    import asyncio

    from gridwarden.daemon.database import backups

    settings = _load(config)
    confirm(f"Replace all state of {settings.installation} with {path}?", yes)
    if kept := asyncio.run(backups.restore(settings, path)):
        print(plain(f"the state from before is in {kept}"))
    print("restored; the daemon will start paused. Look around, then: gridwarden resume")


def _load(path: Path | None) -> "Config":
    from gridwarden.client.configuration import load_config
    from gridwarden.daemon.telemetry.logs import configure_logging
    from gridwarden.schema.config.spine import LogLevel, LogSettings

    configure_logging(LogSettings(level=LogLevel.ERROR))
    return load_config(path, "installation", "database")
