"""What other programs import to publish to gridwarden and to query it."""

from importlib import import_module
from typing import TYPE_CHECKING

from gridwarden.client.errors import ClientError, RefusedError, UnreachableError
from gridwarden.schema.compat import finder

if TYPE_CHECKING:
    from gridwarden.client.asynchronous import AsyncClient
    from gridwarden.client.blocking import Client
    from gridwarden.client.messages import Receipt, Via

finder.install()

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Receipt",
    "RefusedError",
    "UnreachableError",
    "Via",
]

# Imported on first use: the command line and the pytest plugin must start without them.
_MODULES = {
    "AsyncClient": "asynchronous",
    "Client": "blocking",
    "Receipt": "messages",
    "Via": "messages",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
