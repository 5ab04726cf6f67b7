"""DIRAC's `.cfg` format: nested `Name { … }` sections of `option = value` lines."""

import re

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError

Section = dict[str, "str | Section"]

_SIGNS = re.compile(r"\+=|[{}=#]")


def parse_cfg(text: str) -> Section:
    """As in DIRAC, a value runs to the end of its line, even past a `#`."""
    reader = _Reader()
    for reader.line, line in enumerate(text.split("\n"), start=1):
        reader.read(line)
    reader.refuse_stray_name()
    if reader.opened:
        name, line_number = reader.opened[-1]
        raise InputError(f"section {name!r} is never closed", line=line_number)
    return reader.sections[0]


def values(option: "str | Section | None") -> list[str]:
    """The entries of a comma-separated option."""
    entries = option.split(",") if isinstance(option, str) else ()
    return [entry.strip() for entry in entries if entry.strip()]


def section_at(section: Section, *path: str) -> Section:
    """Empty if there is none."""
    for name in path:
        found = section.get(name)
        section = found if isinstance(found, dict) else {}
    return section


def option(section: Section, name: str) -> str:
    """Empty if there is none."""
    found = section.get(name)
    return found if isinstance(found, str) else ""


def subsections(section: Section) -> dict[str, Section]:
    return {name: child for name, child in section.items() if isinstance(child, dict)}


def overlay(base: Section, top: Section) -> Section:
    """`base` with the options of `top` in place of its own, at every depth."""
    return base | {
        name: overlay(section_at(base, name), value) if isinstance(value, dict) else value
        for name, value in top.items()
    }


class _Reader:
    def __init__(self) -> None:
        self.sections: list[Section] = [{}]
        self.opened: list[tuple[str, int]] = []
        self.line = 0
        self._name: tuple[str, int] | None = None
        """The name of a section whose brace has yet to come, and its line."""

    def read(self, line: str) -> None:
        position = 0
        for sign in _SIGNS.finditer(line):
            word, position = line[position : sign.start()].strip(), sign.end()
            if "=" in sign[0]:
                self._set(word, line[position:].strip(), append=sign[0] == "+=")
                return
            self._note_name(word)
            if sign[0] == "#":
                return
            (self._open if sign[0] == "{" else self._close)()
        self._note_name(line[position:].strip())

    def refuse_stray_name(self) -> None:
        if self._name:
            name, line = self._name
            raise InputError(f"{name!r:.60} is followed by neither = nor {{", line=line)

    def _note_name(self, word: str) -> None:
        if word:
            self.refuse_stray_name()
            self._name = (word, self.line)

    def _set(self, name: str, value: str, *, append: bool) -> None:
        self.refuse_stray_name()
        earlier = self.sections[-1].get(name)
        if not name:
            raise InputError("an option has no name", line=self.line)
        if isinstance(earlier, dict):
            raise InputError(f"{name!r} is both a section and an option", line=self.line)
        self.sections[-1][name] = f"{earlier}, {value}" if append and earlier else value

    def _open(self) -> None:
        if self._name is None:
            raise InputError("a section has no name", line=self.line)
        if len(self.opened) >= limits.NESTING_DEPTH:
            raise InputError(f"nested deeper than {limits.NESTING_DEPTH}", line=self.line)
        section = self.sections[-1].setdefault(self._name[0], {})
        if isinstance(section, str):
            raise InputError(f"{self._name[0]!r} is both an option and a section", line=self.line)
        self.sections.append(section)
        self.opened.append(self._name)
        self._name = None

    def _close(self) -> None:
        self.refuse_stray_name()
        if not self.opened:
            raise InputError("this } closes no section", line=self.line)
        self.sections.pop()
        self.opened.pop()
