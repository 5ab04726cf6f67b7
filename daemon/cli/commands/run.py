"""`gridwarden run`."""

import gc
import signal
from typing import Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.runtime import gc_tuning

commands = typer.Typer()


@commands.command()
def run(
    config: ConfigOption = None,
    paused: Annotated[
        bool, typer.Option("--paused", help="Start no outside effect until `gridwarden resume`.")
    ] = False,
) -> None:
    """Run the daemon. It migrates the database and declares its queues."""
    gc_tuning.collect_rarely()

    import uvloop

    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.runtime.main import run_process
    from gridwarden.daemon.settings.file import ConfigFile

    gc.freeze()
    uvloop.run(run_process(ConfigFile.read(find_config(config)), paused=paused))
    # A repeated signal must not make a clean stop look like a kill.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
