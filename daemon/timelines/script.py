"""Reads a timeline, with the configuration that it runs under."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridwarden.client.configuration import read_text
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.schema.documents import Document, parse_yaml
from gridwarden.schema.faults import Fault, FaultyFileError, InputError, describe_detail, fault_path
from gridwarden.schema.timelines import Timeline

_LARGEST = 64 * 2**20


@dataclass(frozen=True)
class Script:
    path: Path
    document: Document
    timeline: Timeline

    @classmethod
    def read(cls, path: Path) -> "Script":
        document = _parse(read_text(path), path)
        if not isinstance(document.data, dict):
            raise FaultyFileError([Fault("a timeline is a mapping with `steps`", str(path), 1)])
        try:
            return cls(path, document, Timeline.model_validate(document.data))
        except ValidationError as error:
            raise FaultyFileError(
                Fault(describe_detail(detail), str(path), document.line_of(fault_path(detail)))
                for detail in error.errors()
            ) from None

    def config_file(self) -> ConfigFile:
        given = self.timeline.config
        if isinstance(given, str):
            file = ConfigFile.read(self.path.parent / given)
        else:
            file = ConfigFile(
                given, self.path, lambda keys: self.document.line_of(["config", *keys])
            )
        scenarios = file.settings.get("scenarios", {})
        configured = scenarios.get("templates", []) if isinstance(scenarios, dict) else None
        if not self.timeline.templates or not isinstance(configured, list):
            return file
        covered = [
            (file.folder / entry).resolve() for entry in configured if isinstance(entry, str)
        ]
        added = [
            entry
            for entry in map(self._template_entry, self.timeline.templates)
            if not (isinstance(entry, str) and any(map(Path(entry).is_relative_to, covered)))
        ]
        section = scenarios | {"templates": configured + added}
        return replace(file, settings={**file.settings, "scenarios": section})

    def _template_entry(self, entry: str | dict[str, Any]) -> str | dict[str, Any]:
        if isinstance(entry, str):
            return {"text": entry} if "\n" in entry.strip() else self._locate(entry.strip())
        return entry | {"path": self._locate(str(entry["path"]))} if "path" in entry else entry

    def _locate(self, name: str) -> str:
        return str((self.path.parent / name).resolve())


def _parse(text: str, path: Path) -> Document:
    # JSON allows tabs and escapes that YAML does not, so YAML only supplies the lines there.
    with suppress(ValueError, RecursionError):
        data, root = json.loads(text), None
        with suppress(InputError):
            root = parse_yaml(text, typed=True, limit=_LARGEST).root
        return Document(data, root)
    try:
        return parse_yaml(text, typed=True, limit=_LARGEST)
    except InputError as error:
        raise FaultyFileError([Fault(str(error), str(path), error.line)]) from None
