"""How storages fared at their own ends of transfers, which the status job is told."""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.spine.followups import TRANSFER_OUTCOMES, TransferOutcomes
from gridwarden.handlers.spine.transaction import Transaction


@dataclass
class Tally:
    succeeded: Counter[Use] = field(default_factory=Counter)
    errors: list[tuple[Use, str]] = field(default_factory=list)
    failed_lfns: list[tuple[Use, str]] = field(default_factory=list)
    last_good_lfns: dict[Use, str] = field(default_factory=dict)

    def note_success(self, use: Use, lfn: str) -> None:
        self.succeeded[use] += 1
        self.last_good_lfns[use] = lfn

    def note_failure(self, use: Use, lfn: str, error: str) -> None:
        self.errors.append((use, error))
        self.failed_lfns.append((use, lfn))


def announce(transaction: Transaction, tallies: Sequence[Tally | None]) -> None:
    total = Tally()
    failed_lfns: defaultdict[Use, set[str]] = defaultdict(set)
    for tally in filter(None, tallies):
        total.succeeded.update(tally.succeeded)
        total.errors += tally.errors
        total.last_good_lfns |= tally.last_good_lfns
        for use, lfn in tally.failed_lfns:
            failed_lfns[use].add(lfn)
    attempts, last_errors = Counter(use for use, _ in total.errors), dict(total.errors)
    for use in sorted(total.succeeded | attempts):
        lfns = sorted(failed_lfns[use])
        example = total.last_good_lfns.get(use) or next(iter(lfns), "")
        outcomes = TransferOutcomes(
            *use,
            succeeded=total.succeeded[use],
            failed=len(lfns) or attempts[use],
            last_error=last_errors.get(use, ""),
            files=tuple(blake2b(lfn.encode(), digest_size=5).hexdigest() for lfn in lfns),
            folder=posixpath.dirname(example).rstrip("/"),
        )
        transaction.announce(TRANSFER_OUTCOMES, outcomes, None)
