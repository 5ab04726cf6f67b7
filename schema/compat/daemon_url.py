"""The command line's former way to find the daemon."""

from gridwarden.daemon.cli.remote import endpoint


def daemon_url() -> str:
    return endpoint().url
