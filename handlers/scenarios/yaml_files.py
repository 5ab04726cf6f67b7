"""Finds and reads the YAML files that the configuration names."""

from collections.abc import Iterable
from pathlib import Path

from gridwarden.handlers.scenarios.core.library import Source
from gridwarden.schema import limits
from gridwarden.schema.config.scenarios import TemplateEntry
from gridwarden.schema.faults import Fault, InputError
from gridwarden.schema.text import decode_file

_WIDEST_ENCODING = 4


def yaml_files(path: Path) -> list[Path]:
    """The file, or a folder's files at any depth."""
    try:
        entries = sorted(filter(_is_wanted, path.iterdir()))
    except OSError:
        return [path]  # It is a file, or else reading it reports the reason.
    return [file for entry in entries for file in yaml_files(entry)]


def _is_wanted(entry: Path) -> bool:
    """Hidden entries are editors' and Kubernetes' copies."""
    return not entry.name.startswith(".") and (
        entry.suffix.lower() in (".yaml", ".yml") or (entry.is_dir() and not entry.is_symlink())
    )


def read_text(file: Path, limit: int) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(_WIDEST_ENCODING * (limit + 1) + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _WIDEST_ENCODING * (limit + 1):
        raise InputError(f"larger than the limit of {limit:,} bytes")
    return decode_file(data)


def read_sources(entries: Iterable[TemplateEntry]) -> list[Source]:
    sources: list[Source] = []
    for position, entry in enumerate(entries):
        if entry.text is not None:
            place = f"scenarios.templates[{position}]"
            sources.append(Source(entry.text, place, entry.parameters, entry.shadow))
        for file in yaml_files(entry.path) if entry.path else ():
            try:
                text, fault = read_text(file, limits.TEMPLATE_BYTES), None
            except InputError as error:
                text, fault = "", Fault(str(error), str(file), error.line)
            sources.append(Source(text, str(file), entry.parameters, entry.shadow, fault))
    return sources
