"""Paths in a configuration."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def _from_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


ConfigPath = Annotated[Path, AfterValidator(_from_the_file)]
"""A relative path starts at the file that holds it, named by `folder` in the context."""
