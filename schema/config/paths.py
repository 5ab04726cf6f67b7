"""Paths in a configuration."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from gridwarden.schema.faults import InputError


def expand_path(written: str | Path) -> Path:
    """Fill in `~` and `~user`, and refuse what can name no file."""
    if "\0" in str(written):
        raise InputError("a path cannot hold the NUL character")
    try:
        return Path(written).expanduser()
    except RuntimeError:
        raise InputError(f"no home folder is known for {written}") from None


def _from_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / expand_path(path)).absolute()


ConfigPath = Annotated[Path, AfterValidator(_from_the_file)]
"""A relative path starts at the file that holds it, named by `folder` in the context."""
