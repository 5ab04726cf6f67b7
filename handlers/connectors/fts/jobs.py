"""What goes into an FTS job, and what comes out."""

from dataclasses import dataclass
from typing import Any

from gridwarden.handlers.connectors.storage import Checksum, Storage

_FINAL_STATES = {"FINISHED", "FAILED", "CANCELED"}


@dataclass(frozen=True)
class FtsTransfer:
    source: Storage
    target: Storage
    lfn: str
    size: int | None = None
    checksum: Checksum | None = None

    def wire_form(self, *, activity: str | None, with_tokens: bool) -> dict[str, Any]:
        fields = {
            "sources": [self.source.fts_url(self.lfn)],
            "destinations": [self.target.fts_url(self.lfn)],
            "filesize": self.size,
            # Given only an algorithm, FTS compares the two ends with each other.
            "checksum": str(self.checksum or "ADLER32"),
            "activity": activity,
            "metadata": {"lfn": self.lfn, "source": self.source.name, "target": self.target.name},
        }
        if with_tokens:
            for key, end in (("source_tokens", self.source), ("destination_tokens", self.target)):
                if token := end.credential().token:
                    fields[key] = [token]
        return {key: value for key, value in fields.items() if value is not None}


@dataclass(frozen=True)
class FtsOutcome:
    """Where one transfer stands."""

    lfn: str
    source: str
    target: str
    state: str
    reason: str
    recoverable: bool
    """Whether FTS thinks that a failed transfer is worth another try."""

    @property
    def pending(self) -> bool:
        return self.state not in _FINAL_STATES

    @property
    def succeeded(self) -> bool:
        return self.state == "FINISHED"
