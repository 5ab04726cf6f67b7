"""`gridwarden run`."""

import gc
import signal

import typer

from gridwarden.daemon.cli.options import ConfigOption

commands = typer.Typer()

# Nearly all that a batch allocates is freed when it ends. Collecting after every 700 objects, as
# Python does, would spend a fifth of the daemon's time on finding them still in use.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@commands.command()
def run(config: ConfigOption = None) -> None:
    """Run the daemon. It migrates the database and declares its queues."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    import uvloop

    from gridwarden.client.configuration import find_config
    from gridwarden.daemon.config_file import ConfigFile
    from gridwarden.daemon.process import run_process

    gc.freeze()
    uvloop.run(run_process(ConfigFile.read(find_config(config))))
    # A repeated signal must not make a clean stop look like a kill.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
