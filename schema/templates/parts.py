"""A value in a YAML document that knows its place, and so can say what is wrong with it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from gridwarden.schema.documents import Document
from gridwarden.schema.faults import InputError, spell_path, suggestion
from gridwarden.schema.names import check_name


@dataclass(frozen=True)
class Part:
    document: Document
    value: Any
    path: tuple[str | int, ...] = ()

    @property
    def line(self) -> int:
        return self.document.line_of(self.path)

    def fault(self, cause: str) -> InputError:
        place = spell_path(self.path)
        return InputError(f"{place}: {cause}" if place else cause, line=self.line)

    def mapping(self) -> dict[str, "Part"]:
        if not isinstance(self.value, dict):
            raise self.fault("expected a mapping of keys to values")
        return {key: self._child(key) for key in self.value}

    def fields(
        self, *required: str, optional: Collection[str] = (), others: bool = False
    ) -> dict[str, "Part"]:
        """A mapping with the `required` keys, and unless `others` only the `optional` beside."""
        found = self.mapping()
        known = [*required, *optional]
        for key, part in found.items():
            if key not in known and not others:
                raise part.fault("unknown key" + suggestion(key, known))
        for key in required:
            if key not in found:
                raise self.fault(f"{key!r} is missing")
        return found

    def items(self, may_be_empty: bool = False) -> list["Part"]:
        if may_be_empty and not self.value:
            return []
        if not isinstance(self.value, list) or not self.value:
            raise self.fault("expected a list with at least one entry")
        return [self._child(index) for index in range(len(self.value))]

    def wrapped(self, key: str, may_be_empty: bool = False) -> list["Part"]:
        """The entries of a list like `[{entity: …}, {entity: …}]`."""
        return [item.fields(key)[key] for item in self.items(may_be_empty)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.fault("expected text")
        return self.value

    def name(self) -> str:
        if not self.text():
            raise self.fault("cannot be empty")
        try:
            return check_name(self.value)
        except InputError as error:
            raise self.fault(str(error)) from None

    def choice(self, what: str, known: Collection[str]) -> str:
        word = self.text()
        if word not in known:
            raise self.fault(f"unknown {what} {word!r:.80}" + suggestion(word, known))
        return word

    def _child(self, step: str | int) -> "Part":
        return Part(self.document, self.value[step], (*self.path, step))
