"""The configuration that an import is putting together."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ValidationError

from gridwarden.schema.faults import describe

Table = dict[str, Any]


@dataclass
class Draft:
    settings: Table = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    """What could not be carried over, each with its place and the cause."""

    def omit(self, place: str, cause: str) -> None:
        self.omissions.append(f"{place}: {cause}")

    def table(self, *path: str) -> Table:
        """Made if it is not there yet."""
        table = self.settings
        for name in path:
            table = table.setdefault(name, {})
        return table

    def is_valid(self, place: str, shape: type[BaseModel], table: Table) -> bool:
        """Notes the omission if it is not."""
        try:
            shape.model_validate(table)
        except ValidationError as error:
            self.omit(place, describe(error))
            return False
        return True


def given(**settings: object) -> Table:
    return {key: value for key, value in settings.items() if value}
