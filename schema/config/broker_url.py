"""The ways to name the nodes of a RabbitMQ cluster in one piece of text."""

import re
from urllib.parse import urlsplit

from gridwarden.schema.faults import InputError

_BEFORE_NEXT_URL = re.compile(r"[\s,;]+(?=\w+://)")
_URL = re.compile(r"(amqps?://(?:[^/?#]*@)?)([^/?#]*)(.*)", re.DOTALL | re.IGNORECASE)


def node_urls(url: str) -> list[str]:
    """A URL for each node, from `amqp://a,b/` or a list with spaces, commas or semicolons."""
    nodes = []
    for each in _BEFORE_NEXT_URL.split(url.strip()):
        if not (parts := _URL.fullmatch(each)):
            raise InputError("the URL must start with amqp:// or amqps://")
        start, hosts, rest = parts.groups()
        nodes += [start + host.strip() + rest for host in hosts.split(",")]
    try:
        for node in nodes:
            _ = urlsplit(node).port
    except ValueError:
        # The library's own message would quote part of the password.
        raise InputError("not a URL; percent-encode special characters in a password") from None
    return nodes
