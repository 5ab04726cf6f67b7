"""What differs between two configurations, in words that hold no value and so no secret."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from gridwarden.schema.faults import KeyPath, spell_path


def differences(before: Any, after: Any, path: KeyPath = ()) -> Iterator[str]:
    """A line for each section or key that was added, removed or changed."""
    old, new = _entries(before), _entries(after)
    if old is None or new is None:
        if before != after:
            verb = "added" if before is None else "removed" if after is None else "changed"
            yield f"{verb} {spell_path(path)}"
        return
    for key in {**old, **new}:
        yield from differences(old.get(key), new.get(key), (*path, str(key)))


def _entries(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, BaseModel):
        aliases = {name: field.alias for name, field in type(value).model_fields.items()}
        return {aliases.get(name) or name: entry for name, entry in value}
    return value if isinstance(value, dict) else None
