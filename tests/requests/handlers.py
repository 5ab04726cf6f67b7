"""Handlers that do what their files and arguments tell them to."""

import asyncio

from gridwarden.handlers.requests.plugin import (
    HandlerSettings,
    OperationHandler,
    PermanentError,
    TemporaryError,
)


class ScriptedSettings(HandlerSettings):
    greeting: str = "hello"


class Scripted(OperationHandler):
    Settings = ScriptedSettings

    def __init__(self, settings):
        super().__init__(settings)
        self.calls = []
        self.release = asyncio.Event()

    async def run(self, execution):
        if execution.operation.files:
            await super().run(execution)
        else:
            await self._do(execution.operation.arguments or "", execution)

    async def run_file(self, execution, file):
        await self._do(file.lfn, execution)

    async def _do(self, script, execution):
        self.calls.append(script)
        if "hang" in script:
            await self.release.wait()
        if "log" in script:
            execution.log.debug(self.settings.greeting)
        if "permanent" in script:
            raise PermanentError("try again later")
        if "temporary" in script or ("once" in script and self.calls.count(script) == 1):
            raise TemporaryError("no such file")
        if "crash" in script:
            raise KeyError("bug")


def scripted(**settings):
    return {"handler": f"{__name__}:Scripted", **settings}
