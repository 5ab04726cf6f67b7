"""Times how fast warm daemons empty a queue that was filled while they were frozen."""

import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from benchmarks.figures import Figure, verify
from benchmarks.rig import Rig, process_of, until
from gridwarden.schema.queues import Queue


@dataclass(frozen=True)
class Burst:
    items: int
    seconds: float
    """Until the last item was committed."""
    seconds_with_events: float
    """Until the broker had also confirmed the last event."""
    outbox_lag: float
    cpu_seconds: dict[str, float]
    """By process, over `seconds_with_events`."""
    events: int

    def __add__(self, other: "Burst") -> "Burst":
        return Burst(
            self.items + other.items,
            self.seconds + other.seconds,
            self.seconds_with_events + other.seconds_with_events,
            max(self.outbox_lag, other.outbox_lag),
            {part: used + other.cpu_seconds[part] for part, used in self.cpu_seconds.items()},
            self.events + other.events,
        )

    @property
    def rate(self) -> float:
        return self.items / self.seconds

    @property
    def cpu_per_item(self) -> float:
        return sum(self.cpu_seconds.values()) / self.items

    def verify_events(self, expected: int) -> None:
        """Delivery is at least once, so a surplus is only reported."""
        verify("missing events", max(0, expected - self.events), 0)
        if self.events > expected:
            print(f"  {self.events - expected} events more than the expected {expected:,}")

    def figures(self, what: str) -> list[Figure]:
        return [
            Figure(what, self.rate, "/s"),
            Figure(
                f"with all {self.events:,} events out", self.items / self.seconds_with_events, "/s"
            ),
            Figure("longest lag of the outbox", self.outbox_lag, "s"),
            *(
                Figure(f"CPU for each, {part}", seconds / self.items * 1e6, "µs")
                for part, seconds in self.cpu_seconds.items()
            ),
        ]


async def burst(
    rig: Rig,
    queue: Queue,
    bodies: Iterable[object],
    items: int,
    is_finished: Callable[[], Awaitable[bool]] | None = None,
) -> Burst:
    """`is_finished` is for work that goes on after its message has been applied."""
    lag = 0.0

    async def is_committed() -> bool:
        nonlocal lag
        lag = max(lag, await rig.outbox_lag())
        return await rig.has_applied_all() and (is_finished is None or await is_finished())

    async def is_sent() -> bool:
        nonlocal lag
        lag = max(lag, age := await rig.outbox_lag())
        return not age

    daemons = [process_of(daemon) for daemon in rig.daemons]
    for daemon in daemons:
        daemon.suspend()
    await rig.publish_all(queue, bodies)
    before, began = rig.cpu_seconds(), time.monotonic()
    for daemon in daemons:
        daemon.resume()
    await until(is_committed)
    committed = time.monotonic()
    await until(is_sent)
    sent = time.monotonic()
    used = {part: seconds - before[part] for part, seconds in rig.cpu_seconds().items()}
    return Burst(items, committed - began, sent - began, lag, used, await rig.settle())
