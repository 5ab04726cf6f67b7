"""Makes each name in `FORMER_NAMES` resolve to the object that bears the present name."""

import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from gridwarden.schema.compat.former_names import FORMER_NAMES

_ROOT = "gridwarden."
_MOVED = {_ROOT + old: _ROOT + new for old, new in FORMER_NAMES.items() if ":" not in old}


def _renames_by_module() -> dict[str, dict[str, str]]:
    renames: dict[str, dict[str, str]] = defaultdict(dict)
    for former, present in FORMER_NAMES.items():
        module, _, name = (_ROOT + former).partition(":")
        if name:
            renames[_MOVED.get(module, module)][name] = present
    return dict(renames)


_RENAMED = _renames_by_module()


def install() -> None:
    if not any(isinstance(finder, Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, Finder())


class Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _MOVED:
            return ModuleSpec(name, _MovedModuleLoader())
        if name in _RENAMED and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _RenamingLoader(name, spec.origin)
            return spec
        return None


class _MovedModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # The import statement returns whatever `sys.modules` holds afterwards.
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


class _RenamingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        # Properties need a class, so this module gets one of its own.
        module.__class__ = type("module", (ModuleType,), {})
        for former, present in _RENAMED[module.__name__].items():
            path, _, argument = former.removesuffix(")").partition("(")
            class_name, _, member = path.partition(".")
            if argument:
                _accept_argument(module, path, argument, present)
            elif member:
                _forward_member(getattr(module, class_name), member, present)
            else:
                setattr(type(module), path, _forwarding(present))


def _forwarding(present: str) -> property:
    """Reads and writes the attribute at the dotted path `present`, or at `module:path`."""
    module, _, path = present.rpartition(":")
    *steps, last = path.split(".")

    def holder(start: object) -> object:
        start = import_module(_ROOT + module) if module else start
        return attrgetter(".".join(steps))(start) if steps else start

    return property(
        lambda start: getattr(holder(start), last),
        lambda start, value: setattr(holder(start), last, value),
        lambda start: delattr(holder(start), last),
    )


def _forward_member(owner: type, former: str, present: str) -> None:
    if ":" in present:
        setattr(owner, former, _RetiredMember(_ROOT + present))
    else:
        setattr(owner, former, vars(owner).get(present) or _forwarding(present))


class _RetiredMember:
    """A method or property whose code lies in another module, which is imported on first use."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __get__(self, instance: object, owner: type) -> Any:
        return resolve_name(self._path).__get__(instance, owner)


def _accept_argument(module: ModuleType, path: str, former: str, present: str) -> None:
    """Let the function, method or constructor at `path` take `former=` for `present=`."""
    class_name, _, name = path.rpartition(".")
    holder = getattr(module, class_name) if class_name else module
    found: Any = getattr(holder, name)
    if isinstance(found, type):
        holder, found = found, inspect.getattr_static(found, "__init__")
    function: Callable[..., object] = found

    @wraps(function)
    def accepting(*arguments: object, **keywords: object) -> object:
        if former in keywords:
            keywords[present] = keywords.pop(former)
        return function(*arguments, **keywords)

    signature = inspect.signature(function)
    parameters = signature.parameters.values()
    vars(accepting)["__signature__"] = signature.replace(
        parameters=[p.replace(name=former) if p.name == present else p for p in parameters]
    )
    for each in {name, function.__name__} & vars(holder).keys() or {function.__name__}:
        setattr(holder, each, accepting)
