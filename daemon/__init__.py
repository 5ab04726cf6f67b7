"""The process: intake, outbox, scheduler, HTTP, command line and wiring."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec

_PYTEST_PLUGIN = f"{__name__}.sandbox.pytest_plugin"


class _DeferredFinder:
    """Loads the finder of former names on first need: pytest imports our plugin in every run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None, /
    ) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}.") or _PYTEST_PLUGIN.startswith(name):
            return None
        from gridwarden.schema.compat.finder import Finder

        return Finder().find_spec(name, path)


sys.meta_path.insert(0, _DeferredFinder())
