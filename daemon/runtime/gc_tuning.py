"""Keeps the garbage collector's pauses short and rare."""

import gc

# Nearly all that a batch allocates is freed when it ends. Collecting after every 700 objects, as
# Python does, would spend a fifth of the daemon's time on finding them still in use.
_OBJECTS_WITHIN_A_BATCH = 250_000
_OBJECTS_BETWEEN_BATCHES = 3000
# What outlives one collection is mostly the graph, which takes long to look at again.
_COLLECTIONS_BEFORE_A_SECOND_LOOK = 1000


def collect_rarely() -> None:
    gc.set_threshold(_OBJECTS_WITHIN_A_BATCH, _COLLECTIONS_BEFORE_A_SECOND_LOOK)


def collect_between_batches() -> None:
    """Look at the little that a batch has left, before it adds up to a pause that shows."""
    objects, first_looks, second_looks = gc.get_count()
    if objects <= _OBJECTS_BETWEEN_BATCHES:
        return
    if first_looks <= _COLLECTIONS_BEFORE_A_SECOND_LOOK:
        gc.collect(0)
    else:
        gc.collect(1 if second_looks <= gc.get_threshold()[2] else 2)
