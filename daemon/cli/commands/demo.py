"""`gridwarden demo`."""

from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Leave it running until Ctrl-C.")] = False,
    http: Annotated[bool, typer.Option("--http", help="Use HTTP intake, not RabbitMQ.")] = False,
    install_broker: Annotated[
        bool, typer.Option("--install-broker", help="Install RabbitMQ with apt if it is missing.")
    ] = False,
) -> None:
    """Show one outage from alarm to recovery, on private servers and real files."""
    import signal
    import sys
    from contextlib import suppress

    from gridwarden.daemon.demo.stage import set_stage
    from gridwarden.daemon.demo.story import tell
    from gridwarden.schema.config.http import HttpSettings

    for sign in (signal.SIGTERM, signal.SIGHUP):  # Unwinding is what stops the servers.
        signal.signal(sign, lambda *_: sys.exit(1))
    port = HttpSettings().listen.port if keep else None
    with set_stage(use_broker=not http, install_broker=install_broker, port=port) as stage:
        tell(stage)
        if keep:
            print(f"\nThe console is at {stage.daemon.url}/ until you press Ctrl-C.")
            print(f"Try: gridwarden elements list --url {stage.daemon.url}", flush=True)
            with suppress(KeyboardInterrupt):
                signal.pause()
