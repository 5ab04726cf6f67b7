"""`gridwarden run`."""

import typer

from gridwarden.daemon.cli.options import ConfigOption

commands = typer.Typer()


@commands.command()
def run(config: ConfigOption = None) -> None:
    """Run the daemon. It migrates the database and declares its queues."""
    import uvloop

    from gridwarden.daemon.config_file import ConfigFile, find_config
    from gridwarden.daemon.process import run_process

    uvloop.run(run_process(ConfigFile.read(find_config(config))))
