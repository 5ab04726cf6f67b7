"""What goes into an FTS job, and what comes out."""

import math
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from gridwarden.handlers.connectors.credentials import Credential
from gridwarden.handlers.connectors.storage import Checksum, Storage, addresses
from gridwarden.schema.config.fts import FtsSettings

_FINAL_STATES = {"FINISHED", "FAILED", "CANCELED"}
# FTS calls these "not recoverable", because repeating the transfer at once would not help.
_PASSING = re.compile(
    r"expired|no space|quota|insufficient storage|\[(28|122)\]|HTTP (401|507)|not online"
    r"|file exists|\[17\]|cancel|(no|could not (load|get)).{0,20}(proxy|credential)",
    re.IGNORECASE,
)
_DENIED = re.compile(r"\[(1|13)\]|permission|denied|forbidden|authoriz|authentic|\b403\b", re.I)
_NAME_TAKEN = re.compile(r"file exists|\[17\]", re.IGNORECASE)


class End(NamedTuple):
    """A file's name on a storage."""

    storage: Storage
    name: str


@dataclass(frozen=True)
class FtsTransfer:
    source: Storage
    target: Storage
    lfn: str
    size: int | None = None
    checksum: Checksum | None = None
    source_name: str | None = None
    """The file's name on the source, if that is not the LFN."""
    target_name: str | None = None
    via: End | None = None
    """A storage in between. FTS takes only one such transfer in a job."""
    recall: bool = False
    """Whether FTS has to bring the source back from tape first."""

    @property
    def legs(self) -> list[tuple[End, End]]:
        first = End(self.source, self.source_name or self.lfn)
        last = End(self.target, self.target_name or self.lfn)
        return list(pairwise([first, self.via, last] if self.via else [first, last]))

    def parameters(self, settings: FtsSettings, *, archive: bool) -> dict[str, Any]:
        """Those of a job's parameters that follow from its transfers, and must suit them all."""
        parameters: dict[str, Any] = {"multihop": True} if self.via else {}
        if self.recall:
            parameters["bring_online"] = int(settings.bring_online.total_seconds())
            parameters["copy_pin_lifetime"] = int(self.source.settings.pin_lifetime.total_seconds())
            parameters["source_spacetoken"] = self.source.settings.space_token
        if archive:
            parameters["archive_timeout"] = int(settings.archive_timeout.total_seconds())
        # Older servers know the second key only.
        token = self.target.settings.space_token
        parameters |= {"destination_spacetoken": token, "spacetoken": token}
        return {key: value for key, value in parameters.items() if value is not None}

    def entries(
        self,
        activity: str | None,
        tokens: Mapping[tuple[str, bool], Credential],
        *,
        archive: bool = False,
    ) -> list[dict[str, Any]]:
        """One for each leg. `tokens` is by a storage's name and whether it is written to."""
        labels: dict[str, Any] = {"lfn": self.lfn, "source": self.source.name}
        labels |= {"target": self.target.name} | ({"archive": True} if archive else {})
        entries = []
        for source, target in self.legs:
            source_url, target_url = _common_urls(source, target)
            entry: dict[str, Any] = {
                "sources": [source_url],
                "destinations": [target_url],
                "filesize": self.size,
                # Given only an algorithm, FTS compares the two ends with each other.
                "checksum": str(self.checksum or "ADLER32"),
                "activity": activity,
                "metadata": labels,
            }
            if tokens:
                lent = tokens[source.storage.name, False], tokens[target.storage.name, True]
                entry["source_tokens"], entry["destination_tokens"] = ([c.token] for c in lent)
                if (doubtful := min(each.doubtful_from for each in lent)) < math.inf:
                    entry["metadata"] = labels | {"tokens_good_until": doubtful}
            entries.append({key: value for key, value in entry.items() if value is not None})
        return entries


def _common_urls(source: End, target: End) -> tuple[str, str]:
    """By the first of the target's protocols that the source speaks too, if there is one."""
    sources, targets = (_doors(end.storage) for end in (source, target))
    pairs = [(one, other) for other in targets for one in sources]
    matching = (pair for pair in pairs if addresses.family(pair[0]) == addresses.family(pair[1]))
    source_door, target_door = next(matching, pairs[0])
    return (
        addresses.join(source_door, source.storage.checked(source.name)),
        addresses.join(target_door, target.storage.checked(target.name)),
    )


def _doors(storage: Storage) -> list[str]:
    settings = storage.settings
    doors = [settings.fts_url or settings.url, *settings.other_urls]
    return [door for door in doors if not door.startswith("file:")] or doors


@dataclass(frozen=True)
class FtsOutcome:
    """Where one transfer stands."""

    lfn: str
    source: str
    target: str
    state: str
    reason: str
    recoverable: bool
    """Whether FTS thinks that repeating this very transfer is worth a try."""
    awaits_archive: bool = False
    """Whether FTS calls the transfer finished only once the file is on tape."""
    cleans_up: bool = False
    """Whether FTS asks the target to delete the file after a failure."""
    tokens_good_until: float = math.inf

    @property
    def pending(self) -> bool:
        return self.state not in _FINAL_STATES

    @property
    def succeeded(self) -> bool:
        return self.state == "FINISHED"

    @property
    def side(self) -> str:
        """SOURCE or DESTINATION, if FTS knows which one failed."""
        return self.reason.partition(" ")[0]

    @property
    def lasting(self) -> bool:
        """Whether the same transfer would fail again, however long one waits."""
        if self.recoverable or _PASSING.search(self.reason):
            return False
        return not (time.time() >= self.tokens_good_until and _DENIED.search(self.reason))

    @property
    def name_was_taken(self) -> bool:
        """Whether FTS found a file at the destination, which is then not its own work."""
        return bool(_NAME_TAKEN.search(self.reason))
