"""The vocabulary of causes: every stored change points to what led to it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NewType

from gridwarden.handlers.spine.database import Connection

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
        self._last = 0

    async def replenish(self, connection: Connection) -> None:
        if not self._last or self._last % _BLOCK > _BLOCK // 2:
            block = await connection.fetchval("SELECT nextval('cause_blocks')")
            self._last = max(self._last, block * _BLOCK)

    def take(self) -> CauseId:
        self._last += 1
        return CauseId(self._last)
