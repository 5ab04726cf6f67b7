"""The vocabulary of causes: every stored change points to what led to it."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import count
from typing import NewType

from gridwarden.handlers.spine.db.database import Connection

CauseId = NewType("CauseId", int)

_BLOCK = 2**32


class CauseKind(StrEnum):
    MESSAGE = "message"
    TIMER = "timer"
    OPERATOR = "operator"
    CONFIGURATION = "configuration"
    SOURCE = "source"
    ELEMENT = "element"
    POLICY = "policy"
    REQUEST = "request"
    VERTEX = "vertex"
    ALARM = "alarm"
    STATE = "state"
    TEMPLATE = "template"
    DATASET = "dataset"


@dataclass(frozen=True)
class Operator:
    """Who gave a command, and the reason they gave."""

    name: str
    reason: str = ""


class CauseIds:
    """Numbers causes from a block that no other process has."""

    def __init__(self) -> None:
        self._block = 0
        self._numbers = count()

    async def replenish(self, connection: Connection) -> None:
        if not self._block or self.take() % _BLOCK > _BLOCK // 2:
            block = await connection.fetchval("SELECT nextval('cause_blocks')")
            if block > self._block:
                self._block, self._numbers = block, count(block * _BLOCK)

    def take(self) -> CauseId:
        # A counter is atomic, and the scenarios job records from a thread.
        return CauseId(next(self._numbers))
