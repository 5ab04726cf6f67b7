"""Whether this process is behind with a queue. Its outbox then gives way."""

from collections.abc import Iterator
from contextlib import contextmanager

_queues: set[str] = set()


def exists() -> bool:
    return bool(_queues)


@contextmanager
def working_off(queue: str) -> Iterator[None]:
    _queues.add(queue)
    try:
        yield
    finally:
        _queues.discard(queue)
