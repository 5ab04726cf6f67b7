"""Where a proxy hands its messages on."""

from gridwarden.client.configuration import Options, options_of, state_folder
from gridwarden.schema.config import Config


def upstream_options(config: Config) -> Options:
    """To the broker or the daemon, and never to a proxy: two could pass a message in a circle."""
    return options_of(config) | Options(
        proxies=[],
        spool=config.proxy.spool or state_folder(config) / "proxy-spool",
        timeout=config.proxy.timeout.total_seconds(),
    )
