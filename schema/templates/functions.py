"""`get_param`, replaced when a template is read, and `get_attr`, replaced for each match."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gridwarden.schema import limits
from gridwarden.schema.faults import suggestion
from gridwarden.schema.templates.parts import Part

GET_ATTR = re.compile(r"get_attr\(\s*(\w+)\s*,\s*([^\s(),](?:[^(),]*[^\s(),])?)\s*\)")
_GET_PARAM = re.compile(r"get_param\((.*)\)")


def texts_in(part: Part) -> Iterator[Part]:
    if isinstance(part.value, str):
        yield part
        return
    is_list = isinstance(part.value, list)
    for child in part.items(may_be_empty=True) if is_list else part.mapping().values():
        yield from texts_in(child)


def fill_parameters(
    root: Part, supplied: Mapping[str, str], on_missing: Callable[[Part, str], str]
) -> None:
    """Replace each `get_param(NAME)` in the document, in place."""
    sections = root.mapping()
    block = sections.pop("parameters", None)
    values = {}
    for name, part in block.mapping().items() if block and block.value else ():
        has_fields = not isinstance(part.value, str)
        fields = part.fields(optional=("description", "default")) if has_fields else {}
        values[name] = supplied.get(name) or ("default" in fields and fields["default"].text())
    size = 0
    for part in [text for section in sections.values() for text in texts_in(section)]:
        if call := _GET_PARAM.fullmatch(part.value):
            name = call[1].strip()
            if name not in values:
                advice = suggestion(name, values)
                raise part.fault(f"parameter {name!r} is not declared under 'parameters'{advice}")
            value = values[name] or on_missing(part, name)
            size += len(value)
            if size > limits.TEMPLATE_BYTES:
                raise part.fault(f"parameters exceed the limit of {limits.TEMPLATE_BYTES:,} bytes")
            container = root.value
            for step in part.path[:-1]:
                container = container[step]
            container[part.path[-1]] = value


def fill_attributes(value: Any, read: Callable[[str, str], Any], within_text: bool) -> Any:
    """`value` with each `get_attr(ENTITY, PROPERTY)` replaced by what `read` gives for the two."""
    if isinstance(value, Mapping):
        return {key: fill_attributes(each, read, within_text) for key, each in value.items()}
    if isinstance(value, list):
        return [fill_attributes(each, read, within_text) for each in value]
    if call := GET_ATTR.fullmatch(value):
        return read(call[1], call[2])
    if not within_text:
        return value
    # If one attribute is missing, the whole text is void: half a path or name could denote
    # something else.
    if any(read(*found) is None for found in GET_ATTR.findall(value)):
        return None
    return GET_ATTR.sub(lambda found: str(read(found[1], found[2])), value)
