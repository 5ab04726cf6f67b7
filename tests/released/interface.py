"""Describes the names and arguments of a source tree, so that a later one can be held to them.

At a release, `python -m tests.released.interface > tests/released/VERSION.txt` records them.
"""

import ast
import inspect
import pkgutil
from enum import Enum
from importlib import import_module

PACKAGES = ("schema", "handlers", "daemon", "client")
_PLUMBING = ("log", "sql", "model_config")


def spell_arguments(function):
    """Like a signature without types, in which `name=` has a default."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        starred = any(word.startswith("*") for word in words)
        if parameter.kind is parameter.KEYWORD_ONLY and not starred:
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words.append(stars + parameter.name + "=" * (parameter.default is not parameter.empty))
    return f"({', '.join(words)})"


def _definitions(statements):
    """The statement that defines each name."""
    found = {}
    for statement in statements:
        match statement:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                found[statement.name] = statement
            case ast.Assign() | ast.AnnAssign():
                targets = getattr(statement, "targets", None) or [statement.target]
                names = (n for target in targets for n in ast.walk(target) if hasattr(n, "id"))
                found |= {name.id: statement for name in names if isinstance(name.ctx, ast.Store)}
    return found


def _describe(prefix, owner, definitions):
    for name, definition in definitions.items():
        if name.startswith("_") or name in _PLUMBING or not hasattr(owner, name):
            continue
        value = getattr(owner, name)
        if isinstance(definition, ast.ClassDef):
            has_arguments = inspect.isfunction(value.__init__) and not issubclass(value, Enum)
            yield prefix + name + (spell_arguments(value) if has_arguments else "")
            yield from _describe(f"{prefix}{name}.", value, _definitions(definition.body))
        elif inspect.isfunction(value) or inspect.ismethod(value):
            yield prefix + name + spell_arguments(value)
        else:
            yield prefix + name


def describe_tree():
    for package in map(import_module, (f"gridwarden.{name}" for name in PACKAGES)):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in (package, *(import_module(each.name) for each in found)):
            yield module.__name__
            exported = dict.fromkeys(getattr(module, "__all__", ()))
            defined = _definitions(ast.parse(inspect.getsource(module)).body)
            yield from _describe(f"{module.__name__}:", module, exported | defined)


if __name__ == "__main__":
    for line in describe_tree():
        print(line.removeprefix("gridwarden."))
