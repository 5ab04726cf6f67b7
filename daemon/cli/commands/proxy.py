"""`gridwarden proxy`."""

import typer

from gridwarden.daemon.cli.options import ConfigOption

commands = typer.Typer()


@commands.command()
def proxy(config: ConfigOption = None) -> None:
    """Take messages over HTTP, and keep them while the broker is away. Needs no database."""
    import uvloop

    from gridwarden.client.configuration import load_config
    from gridwarden.daemon.proxy.process import run_proxy

    uvloop.run(run_proxy(load_config(config, "broker", "dirac", "proxy", "log")))
