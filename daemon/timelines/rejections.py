"""Finds the rejected steps that a timeline does not expect. Their rules were never tried."""

from collections.abc import Mapping, Sequence

from gridwarden.daemon.timelines.expectations import differences


class Rejections:
    def __init__(self) -> None:
        self._seen = 0
        self._uncovered: list[tuple[int, Mapping[str, str]]] = []

    def note(self, step: int, rejected: Sequence[Mapping[str, str]]) -> None:
        """`rejected` holds all items so far, the oldest first."""
        self._uncovered += [(step, item) for item in rejected[self._seen :]]
        self._seen = len(rejected)

    def cover(self, expected: object) -> None:
        """Take out the items that match an entry of a step's `expect`."""
        entries = expected.get("rejected") if isinstance(expected, dict) else None
        for entry in entries if isinstance(entries, list) else ():
            self._uncovered = [
                (step, item)
                for step, item in self._uncovered
                if any(differences({"rejected": [entry]}, {"rejected": [item]}))
            ]

    def uncovered(self) -> list[tuple[int, str]]:
        """Each step's index, with the reason."""
        return [(step, item["reason"]) for step, item in self._uncovered]
