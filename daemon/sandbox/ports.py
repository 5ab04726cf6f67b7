"""Loopback ports for private servers."""

import random
import socket
from contextlib import suppress

# Below the range that the kernel hands to outgoing connections, which could otherwise take
# a port between its choice and its use, or while its server restarts.
_PORTS = range(12_000, 32_000)


def free_port(preferred: int | None = None) -> int:
    port = preferred or random.SystemRandom().choice(_PORTS)
    while True:
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
        port = random.SystemRandom().choice(_PORTS)


def is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False
