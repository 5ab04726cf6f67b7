"""Initialises DIRAC in a process that can reach nothing but loopback."""

import os
import socket
import sys
from pathlib import Path

HOST = "127.0.0.1"
LOOPBACK = (HOST, "::1", "localhost", f"::ffff:{HOST}")


def _refuse_other_hosts(event, arguments):
    if event in ("socket.bind", "socket.connect"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in LOOPBACK:
            raise OSError(f"the lab stays on loopback: {event} {address}")


def start_dirac(as_server=False):
    import DIRAC

    socket.getfqdn = lambda name="": "lab"
    sys.addaudithook(_refuse_other_hosts)
    level = DIRAC.LogLevel.NOTICE if as_server else DIRAC.LogLevel.FATAL
    as_host = as_server or os.environ["X509_USER_PROXY"].endswith("/no-proxy")
    DIRAC.initialize(require_auth=False, host_credentials=as_host or None, log_level=level)


def pki():
    return Path(os.environ["X509_CERT_DIR"]).parent


def act_as(user):
    os.environ["X509_USER_PROXY"] = str(pki() / f"{user}.pem")
