"""The known types of one kind of connector: ours, and those that other packages add."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Generic, TypeVar, cast

from gridwarden.handlers.spine.user_code.isolation import isolated
from gridwarden.handlers.spine.user_code.loading import load_plugin

Kind = TypeVar("Kind")


class Registry(Generic[Kind]):
    def __init__(self, group: str, built_in: Mapping[str, str]) -> None:
        """`built_in` gives `package.module:Name` for each type. It is imported on first use."""
        self.group = group
        self.built_in = built_in
        self._loaded: dict[str, Kind] = {}

    def names(self) -> list[str]:
        return [*self.built_in, *sorted(entry_points(group=self.group).names)]

    def load(self, name: str) -> Kind:
        """`name` is a built-in type, an entry point of the group, or `package.module:Name`."""
        if name not in self._loaded:
            if name in self.built_in:
                found = resolve_name(self.built_in[name])
            else:
                found = isolated(load_plugin(name, self.group, tuple(self.built_in)))
            self._loaded[name] = cast(Kind, found)
        return self._loaded[name]
