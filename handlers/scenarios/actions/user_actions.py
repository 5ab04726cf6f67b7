"""Users' own actions. Each has threads of its own, so one that hangs delays only itself."""

import asyncio
import inspect
from functools import cache, partial
from typing import Any, Protocol

from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.user_code.loading import load_plugin
from gridwarden.handlers.spine.user_code.threads import PluginThreads, run_on
from gridwarden.schema.config.scenarios import OwnActionSettings
from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.scenarios import Call

_threads_of = cache(PluginThreads)


class OwnAction(Protocol):
    """Built from its `args`. `do`, and `undo` if there is one, may be plain or `async`."""

    def do(self, call: Call) -> object: ...


def load_action(settings: OwnActionSettings) -> OwnAction:
    factory: Any = load_plugin(settings.type, "gridwarden.scenario_actions")
    try:
        action: OwnAction = factory(**settings.args)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot build {settings.type!r}: {describe(error)}") from error
    if not callable(getattr(action, "do", None)):
        raise InputError(f"{settings.type!r} has no method do(call)")
    return action


class UserActions:
    def __init__(self) -> None:
        self._built: dict[str, OwnAction] = {}

    async def run(self, settings: OwnActionSettings, call: Call, undo: bool) -> None:
        await run_on(_threads_of(call.action).loop, partial(self._run, settings, call, undo))

    async def _run(self, settings: OwnActionSettings, call: Call, undo: bool) -> None:
        if call.action not in self._built:
            self._built[call.action] = load_action(settings)
        method = getattr(self._built[call.action], "undo" if undo else "do", None)
        try:
            if inspect.iscoroutinefunction(method):
                await method(call)
            elif method:
                result = await asyncio.to_thread(method, call)
                if inspect.isawaitable(result):  # A plain decorator hides that it is `async`.
                    await result
        except SystemExit as stop:
            raise TemporaryError(f"{call.action} called exit({stop.code!r})") from None
