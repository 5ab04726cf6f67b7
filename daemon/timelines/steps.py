"""What each key of a timeline's step does."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from gridwarden.daemon.timelines.expectations import differences
from gridwarden.daemon.timelines.simulator import Simulator
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.pause import pause, resume
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.commands import Reasoned
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.times import parse_duration


class Steps:
    def __init__(self, simulator: Simulator, rehearsal: Rehearsal) -> None:
        self._simulator = simulator
        self._rehearsal = rehearsal
        self._actions: Mapping[str, Callable[[Any], Awaitable[object]]] = {
            **{queue.value: partial(simulator.send, queue) for queue in simulator.intakes},
            "wait": lambda duration: simulator.wait(parse_duration(duration)),
            "expect": self._expect,
            "storage-fails": partial(self._set_failing, True),
            "storage-recovers": partial(self._set_failing, False),
            "pause": partial(self._command, pause),
            "resume": partial(self._command, resume),
            **{key: step for job in simulator.jobs for key, step in job.steps.items()},
        }

    async def run(self, key: str, argument: Any) -> None:
        if key not in self._actions:
            raise InputError("unknown step" + suggestion(key, self._actions))
        await self._actions[key](argument)
        if key not in {"wait", "expect", *self._simulator.intakes}:
            await self._simulator.settle()

    async def _expect(self, expected: object) -> None:
        if not isinstance(expected, dict) or not expected:
            raise InputError("give a mapping, such as {alarms: []}")
        if found := list(differences(expected, await self._simulator.observe())):
            raise InputError("\n  ".join(["the state differs", *found]))

    async def _set_failing(self, failing: bool, storage: object) -> None:
        configured = self._simulator.jobs.requests.config.storage
        if not isinstance(storage, str) or storage not in configured:
            raise InputError(f"no storage {storage!r}" + suggestion(str(storage), configured))
        storages = self._rehearsal.failing_storage
        (storages.add if failing else storages.discard)(storage)

    async def _command(
        self, command: Callable[[Transaction, Operator], Awaitable[None]], argument: object
    ) -> None:
        reason = argument if isinstance(argument, str) else None
        reason = reason or Reasoned.model_validate(argument or {}).reason
        async with self._simulator.spine.transaction() as transaction:
            await command(transaction, Operator("timeline", reason))
