"""The rules for a transformation's files, which DIRAC leaves to the caller of its service."""

from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel, Field

from gridwarden.schema import dencode
from gridwarden.schema.faults import InputError


class TransformationFile(BaseModel):
    id: int = Field(alias="FileID")
    lfn: str = Field(alias="LFN")
    status: str = Field(alias="Status")
    errors: int | None = Field(None, alias="ErrorCount")


@dataclass(frozen=True)
class StatusChange:
    transformation: int | str
    wanted: dict[str, str]
    """Statuses by LFN."""
    force: bool

    @classmethod
    def read(cls, encoded: str) -> Self:
        match dencode.decode(encoded):
            case {"transformation": int() | str() as which, "statusDict": dict(wanted)} as given:
                if all(isinstance(text, str) for pair in wanted.items() for text in pair):
                    return cls(which, wanted, bool(given.get("force")))
        raise InputError("Arguments needs a transformation, and a statusDict of statuses by LFN")

    def updates(
        self, files: list[TransformationFile], max_resets: int
    ) -> dict[int, tuple[str, bool]]:
        """By file id: the new status, and whether it counts as an error of the file."""
        return {
            file.id: (status, file.status == "Assigned" and status != "Processed")
            for file in files
            if (status := self._next_status(file, max_resets)) != file.status
        }

    def _next_status(self, file: TransformationFile, max_resets: int) -> str:
        wanted = self.wanted.get(file.lfn, file.status)
        # Setting Unused counts an error, so judging it a second time could give MaxReset.
        if self.force or wanted == file.status:
            return wanted
        if file.status == "Processed":
            return file.status
        worn_out = file.status == "MaxReset" or (file.errors and file.errors % max_resets == 0)
        return "MaxReset" if wanted == "Unused" and worn_out else wanted
