"""Every command with its arguments and options, from the command line's own definitions."""

from collections.abc import Iterator
from enum import Enum
from typing import Any

from docs.generator.markdown import code, link, prose, table
from gridwarden.daemon.cli.app import command_tree
from gridwarden.daemon.cli.help import SECTIONS


def blocks() -> Iterator[str]:
    commands = command_tree().commands
    placed = {name for names in SECTIONS.values() for name in names}
    sections = SECTIONS | {"Other commands": tuple(sorted(commands.keys() - placed))}
    sections = {title: names for title, names in sections.items() if names}
    yield table(
        ("Topic", "Commands"),
        ((title, ", ".join(map(link, map(code, names)))) for title, names in sections.items()),
    )
    for title, names in sections.items():
        yield f"## {title}"
        for name in names:
            yield from _command(commands[name], [name])


def _command(command: Any, words: list[str]) -> Iterator[str]:
    yield f"{'#' * (len(words) + 2)} `{' '.join(words)}`"
    yield from map(prose, (command.help or "").split("\n\n"))
    parameters = [each for each in command.params if not each.hidden]
    # What most commands have in common is described once, above the generated part.
    shared = [each for each in parameters if not each.expose_value or each.opts == ["--json"]]
    yield table(
        ("Argument or option", "Default", "Meaning"),
        ((code(_usage(p)), _default(p), _meaning(p)) for p in parameters if p not in shared),
    )
    if shared:
        flags = ", ".join(code(each.opts[0]) for each in shared)
        yield f"[Shared options](#shared-options): {flags}."
    for name, member in getattr(command, "commands", {}).items():
        if not member.hidden:
            yield from _command(member, [*words, name])


def _usage(parameter: Any) -> str:
    repeats = "..." if parameter.multiple or parameter.nargs == -1 else ""
    if parameter.param_type_name == "argument":
        return f"{(parameter.metavar or parameter.name).upper().strip('[].')}{repeats}"
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or 'VALUE'}{repeats}"


def _default(parameter: Any) -> str:
    default = parameter.default
    if parameter.required:
        return "required"
    if default is None or default is False or default in ("", [], ()):
        return ""
    if default is True:
        return "on"
    return code(default.value if isinstance(default, Enum) else default)


def _meaning(parameter: Any) -> str:
    kind = parameter.type_descriptor.annotation
    if not (isinstance(kind, type) and issubclass(kind, Enum)):
        return prose(parameter.help)
    choices = ", ".join(code(each.value) for each in kind)
    return f"{prose(parameter.help)} One of {choices}.".strip()
