"""Waiting for something that no status announces, such as a tape or a downtime in Rucio."""

from collections.abc import Iterable
from datetime import timedelta

from gridwarden.handlers.requests.runner.holds import HeldError, Use
from gridwarden.schema.config.requests import HandlerSettings


class PostponedError(HeldError):
    """The work is tried again later, at no cost in attempts. `uses` may wake it sooner."""

    def __init__(self, reason: str, uses: Iterable[Use] = ()) -> None:
        super().__init__(uses)
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


def next_look(waited: timedelta, settings: HandlerSettings) -> timedelta:
    """A quarter of the time so far: a short wait ends promptly, and a long one costs little."""
    return min(max(waited / 4, settings.first_retry), settings.longest_retry)
