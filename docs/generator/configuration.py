"""Every key of the configuration file, from the models that validate it."""

import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ByteSize, SecretStr
from pydantic.fields import FieldInfo

from docs.generator.markdown import code, link, literal, prose, table
from gridwarden.schema.config import Config
from gridwarden.schema.config.actions import ACTION_ARGS
from gridwarden.schema.config.datasources import (
    DatasourceSettings,
    OpenStackSettings,
    OwnDatasourceSettings,
    ZabbixSettings,
)
from gridwarden.schema.config.http import Address
from gridwarden.schema.config.policies import POLICY_ARGS
from gridwarden.schema.config.sources import SOURCE_ARGS
from gridwarden.schema.times import format_duration

Model = type[BaseModel]

_TYPE_NAMES: dict[object, str] = {
    str: "text",
    bool: "boolean",
    int: "integer",
    float: "number",
    timedelta: "duration",
    Path: "path",
    SecretStr: "secret",
    ByteSize: "size",
    Address: "`HOST:PORT`",
    re.Pattern: "regular expression",
}
# The tables whose keys depend on the `type` of their section.
_SHAPES_BY_TYPE: dict[str, Mapping[str, Any]] = {
    "status.policies.NAME.args": POLICY_ARGS,
    "status.actions.NAME.args": ACTION_ARGS,
    "status.sources.NAME.args": SOURCE_ARGS,
}
_DATASOURCES = {
    "openstack": OpenStackSettings,
    "zabbix": ZabbixSettings,
    "package.module:Class": OwnDatasourceSettings,
}


def blocks() -> Iterator[str]:
    yield from _Sections().of(Config, "", "The top level")


class _Sections:
    """Describes each model once, under the first section that has its shape."""

    def __init__(self) -> None:
        self._titles: dict[Model, str] = {}

    def of(self, model: Model, path: str, title: str) -> Iterator[str]:
        below: list[tuple[Model, str, str]] = []
        rows = []
        for name, field in model.model_fields.items():
            key = field.alias or name
            kind = self._type(field.annotation, f"{path}.{key}".lstrip("."), below)
            is_named_after_type = key == "type" and f"{path}.args" in _SHAPES_BY_TYPE
            default = "NAME" if is_named_after_type else _default(field)
            rows.append((code(key), kind, default, prose(field.description)))
        yield f"{'####' if '.' in path.replace('.NAME', '') else '###'} {title}"
        yield table(("Key", "Type", "Default", "Meaning"), rows)
        for section in below:
            yield from self.of(*section)

    def _type(self, hint: Any, path: str, below: list[tuple[Model, str, str]]) -> str:
        """The type in an operator's words. The models that are new are added to `below`."""
        origin, members = get_origin(hint), get_args(hint)
        if path in _SHAPES_BY_TYPE or hint is DatasourceSettings:
            return self._by_type(_SHAPES_BY_TYPE.get(path, _DATASOURCES), path, below)
        if origin is Annotated:
            return self._type(members[0], path, below)
        if origin in (Union, UnionType):
            kinds = (self._type(each, path, below) for each in members if each is not NoneType)
            return " or ".join(dict.fromkeys(kinds))
        if origin in (list, tuple, set, frozenset):
            item = get_args(members[0])[0] if get_origin(members[0]) is Annotated else members[0]
            if _is_model(item):
                return self._link(item, path, code(f"[[{path}]]"), below)
            return f"list of {self._type(item, path, below)}"
        if origin is dict:
            values = self._type(members[1], f"{path}.NAME", below)
            return values if values.startswith(("[", "same ", "by ")) else f"table of {values}"
        if _is_model(hint):
            return self._link(hint, path, code(f"[{path}]"), below)
        if origin is Literal or (isinstance(hint, type) and issubclass(hint, Enum)):
            return ", ".join(map(code, members or [each.value for each in hint]))
        return _TYPE_NAMES.get(origin or hint, "any value")

    def _by_type(
        self, shapes: Mapping[str, Any], path: str, below: list[tuple[Model, str, str]]
    ) -> str:
        for shape in dict.fromkeys(shapes.values()):
            if _is_model(shape) and shape.model_fields:
                types = ", ".join(code(name) for name in shapes if shapes[name] is shape)
                self._link(shape, path, f"`[{path}]` of type {types}", below)
        return "by `type`, see below"

    def _link(
        self, model: Model, path: str, title: str, below: list[tuple[Model, str, str]]
    ) -> str:
        if model in self._titles:
            return f"same keys as {link(self._titles[model])}"
        self._titles[model] = title
        below.append((model, path, title))
        return link(title)


def _is_model(hint: object) -> bool:
    return isinstance(hint, type) and issubclass(hint, BaseModel)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None or isinstance(default, BaseModel) or default in ([], {}, (), ""):
        return ""
    return code(literal(_as_written(default)))


def _as_written(value: Any) -> object:
    match value:
        case timedelta():
            return format_duration(value)
        case ByteSize():
            return value.human_readable()
        case Address():
            return str(value)
        case re.Pattern():
            return value.pattern
        case BaseModel():
            return value.model_dump(mode="json", exclude_defaults=True)
        case dict():
            return {key: _as_written(each) for key, each in value.items()}
        case list() | tuple():
            return [_as_written(each) for each in value]
    return value
