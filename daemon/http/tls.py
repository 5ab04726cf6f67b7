"""The listener's certificate, which may be renewed while it runs."""

import ssl
from pathlib import Path

import structlog

from gridwarden.daemon.errors import StartupError
from gridwarden.schema.config.http import TlsSettings

log = structlog.get_logger()


def _files(settings: TlsSettings) -> list[Path]:
    return [path for path in (settings.certificate, settings.key) if path]


def load_context(settings: TlsSettings) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password, OpenSSL would ask the terminal for that of an encrypted key.
        context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        unfit = "not a PEM certificate with its own unencrypted key"
        cause = unfit if isinstance(error, ssl.SSLError) else error.strerror
        files = " and ".join(map(str, _files(settings)))
        raise StartupError(f"cannot serve TLS with {files}: {cause}") from None
    return context


def _version(settings: TlsSettings) -> list[int]:
    try:
        return [path.stat().st_ctime_ns for path in _files(settings)]
    except OSError:
        return []


def renewing_context(settings: TlsSettings) -> ssl.SSLContext:
    """Each handshake uses the latest files that could be loaded."""
    version = _version(settings)
    first = latest = load_context(settings)

    def use_latest(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        nonlocal latest, version
        if version != (version := _version(settings)):
            try:
                latest = load_context(settings)
                log.info("certificate renewed")
            except StartupError as error:
                log.warning("the old certificate stays", error=str(error))
        connection.context = latest

    first.sni_callback = use_latest
    return first
