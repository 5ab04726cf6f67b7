"""Whose turn it is.

Requests queue in lanes: one for each operation type, owner and target. Types take turns, and so
do the lanes of a type, so neither a flood nor a storage that hangs can keep the others waiting.
"""

import hashlib
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from gridwarden.schema.requests import Operation, Request

# Large requests have lanes of their own, which are narrow, so that few are in memory at once.
_LARGE_FILES = 500
_LARGE_WIDTH = 2


class Lane(NamedTuple):
    type: str
    key: int
    """Odd for large requests."""


@dataclass(frozen=True)
class Limits:
    """How many requests of one type may run at once."""

    in_all: int
    in_lane: int

    def has_room(self, lane: Lane, in_all: int, in_lane: int) -> bool:
        return in_all < self.in_all and in_lane < (_LARGE_WIDTH if lane.key % 2 else self.in_lane)


def lane_of(request: Request, operation: Operation, files: int) -> Lane:
    """`files` counts those of the whole request."""
    owner = request.owner or request.owner_dn
    traits = repr((owner, request.owner_group, operation.target_se)).encode()
    digest = int.from_bytes(hashlib.blake2b(traits, digest_size=7).digest())
    return Lane(str(operation.type), digest * 2 + (files > _LARGE_FILES))


class FairShare:
    def __init__(self) -> None:
        self.last_lanes: dict[str, int] = {}
        """For each type, the key of the lane after which the next round starts."""
        self._last_turns: dict[str, int] = {}
        self._turns = count(1)

    def share(
        self,
        free: int,
        waiting: Sequence[Lane],
        running: Iterable[Lane],
        limits: Mapping[str, Limits],
    ) -> Counter[Lane]:
        """Deal out `free` places. Each type's `waiting` lanes come in the order of their turns."""
        in_lane = Counter(running)
        in_type = Counter(lane.type for lane in in_lane.elements())
        rounds: dict[str, deque[Lane]] = {}
        for lane in dict.fromkeys(waiting):
            rounds.setdefault(lane.type, deque()).append(lane)
        dealt: Counter[Lane] = Counter()
        while rounds and free:
            kind = min(rounds, key=lambda kind: (in_type[kind], self._last_turns.get(kind, 0)))
            if not rounds[kind] or in_type[kind] >= limits[kind].in_all:
                del rounds[kind]
                continue
            lane = rounds[kind].popleft()
            self.last_lanes[kind] = lane.key
            if limits[kind].has_room(lane, in_type[kind], in_lane[lane]):
                self._last_turns[kind] = next(self._turns)
                rounds[kind].append(lane)
                dealt[lane] += 1
                in_lane[lane] += 1
                in_type[kind] += 1
                free -= 1
        return dealt
