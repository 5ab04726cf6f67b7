"""What a trial reports."""

import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from enum import StrEnum

from gridwarden.schema.config.http import Address


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    observed: str
    fix: str = ""


Findings = AsyncIterator[Finding]


def ok(observed: str) -> Finding:
    return Finding(Verdict.OK, observed)


def warning(observed: str, fix: str) -> Finding:
    return Finding(Verdict.WARNING, observed, fix)


def failed(observed: str, fix: str) -> Finding:
    return Finding(Verdict.FAILED, observed, fix)


def is_remote(host: str | None) -> bool:
    return bool(host) and not Address(host or "", 0).is_loopback


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def connection_fix(error: BaseException, authority_setting: str) -> str | None:
    """The remedy for a failure that any network service can have."""
    fixes: dict[type[Exception], str] = {
        ssl.SSLCertVerificationError: (
            f"use a host name that its certificate lists, and name its CA with {authority_setting}"
        ),
        ssl.SSLError: "check that this port speaks TLS, and whether it wants a client certificate",
        socket.gaierror: "correct the host name, or this machine's DNS",
        ConnectionRefusedError: "start the server, or correct the host and port",
        TimeoutError: "check the host and port, and any firewall on the way",
    }
    matches = (fix for kind, fix in fixes.items() for e in _chain(error) if isinstance(e, kind))
    return next(matches, None)
