"""Waits that grow with each failure."""

import random
from datetime import timedelta


def backoff(attempt: int, first: timedelta, longest: timedelta) -> timedelta:
    """The wait after failure number `attempt`: doubling, less up to a quarter for jitter."""
    seconds = first.total_seconds() * 2.0 ** min(attempt - 1, 60)
    return timedelta(seconds=min(seconds, longest.total_seconds()) * random.uniform(0.75, 1))
