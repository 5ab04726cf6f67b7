"""What must be known or built before a rule can be placed: sizes, and partial containers."""

import math
from collections.abc import Collection, Iterable
from datetime import datetime
from fractions import Fraction

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.placement.core.entries import Entry
from gridwarden.handlers.placement.core.steps import Action, Step
from gridwarden.schema.config.placement import PlacementSettings

# Old sizes are refreshed a few at a time, so that no steady cycle makes a burst of calls.
_REFRESHED_IN_A_CYCLE = 4


def measuring(entry: Entry, settings: PlacementSettings) -> Step:
    return Step(entry.name, Action.MEASURE, entry.placed(settings))


def sizes_to_measure(
    entries: Iterable[Entry], settings: PlacementSettings, now: datetime
) -> list[Step]:
    """Steps that measure each new or changed pileup, and the few with the oldest sizes."""
    urgent, old = [], []
    for entry in entries:
        step, sized_at = measuring(entry, settings), entry.holding.sized_at
        if entry.removed or entry.awaits_retry(step.key, now):
            continue
        if sized_at is None or sized_at.timestamp() < entry.wish.update_time:
            urgent.append(step)
        elif now - sized_at > settings.size_max_age:
            old.append((sized_at, step))
    old.sort(key=lambda pair: pair[0])
    return urgent + [step for _, step in old[:_REFRESHED_IN_A_CYCLE]]


def preparation(entry: Entry, settings: PlacementSettings) -> Step | None:
    """The next step towards a container that holds the requested fraction of the blocks."""
    if not entry.wish.active or not entry.changes_fraction:
        return None
    if entry.successor is None:
        return Step(entry.name, Action.CHOOSE_BLOCKS, Did(settings.scope, entry.name))
    container = Did(settings.custom_scope, entry.successor.name)
    return None if entry.successor.size else Step(entry.name, Action.FILL_CONTAINER, container)


def choose_blocks(fraction: float, original: Collection[Did], placed: Collection[Did]) -> list[Did]:
    """Placed blocks come first, so that shrinking moves no data and growing moves the least."""
    # As decimals, because 0.07 * 100 is a little more than 7 in floating point.
    count = math.ceil(Fraction(str(fraction)) * len(original))
    there = set(placed)
    return sorted(original, key=lambda block: (block not in there, block))[:count]
