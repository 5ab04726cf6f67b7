"""YAML documents that remember the line of every value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError, KeyPath

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FRACTION = re.compile(r"[-+]?([0-9]+\.[0-9]+([eE][-+]?[0-9]{1,2})?|[0-9][eE][-+]?[0-9]{1,2})")
_MERGE_KEY = "<<"
_FALSE_SPACES = {"\t": "a tab", "\xa0": "a no-break space"}


@dataclass(frozen=True)
class Document:
    data: Any
    root: yaml.Node | None
    warnings: Sequence[tuple[str, int]] = ()
    """Each warning, with its line number."""

    def line_of(self, path: KeyPath) -> int:
        """The line of the value at `path`, or of as much of the path as exists."""
        node, line = self.root, 0
        for step in path:
            if isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == step:
                        node, line = value, key.start_mark.line
            elif isinstance(node, yaml.SequenceNode) and step in range(len(node.value)):
                node = node.value[step]
                line = node.start_mark.line
        return line + 1


def parse_yaml(text: str, *, typed: bool, limit: int = limits.TEMPLATE_BYTES) -> Document:
    """Read one YAML document of at most `limit` bytes, counted with its aliases expanded.

    With `typed`, bare numbers, `true`, `false` and `null` are read as in JSON; words such as
    `on` and `no` stay words. Without it every scalar is a string. Of a repeated key, the last
    value counts, with a warning.
    """
    if len(text.encode(errors="replace")) > limit:
        raise InputError(f"larger than the limit of {limit:,} bytes")
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(filter(None, (error.context, error.problem)))
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(f"invalid YAML: {cause}{_false_space(text, line)}", line=line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"invalid YAML: {str(error).splitlines()[0]}") from None
    expansion = _Expansion(typed, limit)
    data = expansion.value_of(root, 0) if root else None
    return Document(data, root, list(expansion.warnings))


def _false_space(text: str, line: int | None) -> str:
    """A hint for an error in `line`: a character there that only looks like a space."""
    lines = dict(enumerate(text.split("\n"), start=1))
    # The parser may stumble only on the line after it.
    for number in (line, line - 1) if line else ():
        for character, name in _FALSE_SPACES.items():
            if character in lines.get(number, ""):
                return f"; line {number} has {name}, where YAML needs plain spaces"
    return ""


def _too_deep(line: int) -> InputError:
    return InputError(f"nested deeper than the limit of {limits.NESTING_DEPTH}", line=line + 1)


def _refuse_deep_nesting(text: str) -> None:
    """The composer recurses in C, so the depth is measured on the flat event stream first."""
    depth = 0
    for event in yaml.parse(text, Loader=_Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.NESTING_DEPTH:
            raise _too_deep(event.start_mark.line if event.start_mark else 0)


class _Expansion:
    def __init__(self, typed: bool, limit: int) -> None:
        self._typed = typed
        self._limit = limit
        self._size = 0
        self.warnings: dict[tuple[str, int], None] = {}

    def value_of(self, node: yaml.Node, depth: int) -> Any:
        self._spend(node)
        if isinstance(node, yaml.ScalarNode):
            return _typed(node.value) if self._typed and not node.style else node.value
        if depth >= limits.NESTING_DEPTH:
            raise _too_deep(node.start_mark.line)
        if isinstance(node, yaml.SequenceNode):
            return [self.value_of(child, depth + 1) for child in node.value]
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError("a key must be plain text", line=key.start_mark.line + 1)
            self._spend(key)
            if key.value in own:
                warning = f"the key {key.value!r:.80} is repeated; only its last value counts"
                self.warnings[warning, key.start_mark.line + 1] = None
            own[key.value] = self.value_of(value, depth + 1)
        merged = own.pop(_MERGE_KEY, [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError("<< takes a mapping", line=node.start_mark.line + 1)
            own = defaults | own
        return own

    def _spend(self, node: yaml.Node) -> None:
        scalar = node.value if isinstance(node, yaml.ScalarNode) else ""
        if "\0" in scalar:
            raise InputError("text cannot hold the NUL character", line=node.start_mark.line + 1)
        self._size += len(scalar.encode(errors="replace")) or 1
        if self._size > self._limit:
            raise InputError(
                f"larger than the limit of {self._limit:,} bytes once its aliases are expanded",
                line=node.start_mark.line + 1,
            )


def _typed(scalar: str) -> object:
    if _INTEGER.fullmatch(scalar):
        return int(scalar)
    if _FRACTION.fullmatch(scalar):
        return float(scalar)
    return _CONSTANTS.get(scalar.lower(), scalar)
