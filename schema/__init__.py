"""What crosses a boundary: messages, events, configuration, templates and migrations."""

from importlib import import_module
from typing import TYPE_CHECKING

from gridwarden.schema.compat import finder

if TYPE_CHECKING:
    from gridwarden.schema.elements import ElementChanged
    from gridwarden.schema.graph import GraphEvent
    from gridwarden.schema.requests import File, Operation, Request

finder.install()

__all__ = ["ElementChanged", "File", "GraphEvent", "Operation", "Request"]

# Imported on first use, so that importing a light module of this package stays cheap.
_MODULES = {
    "ElementChanged": "elements",
    "GraphEvent": "graph",
    "File": "requests",
    "Operation": "requests",
    "Request": "requests",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
