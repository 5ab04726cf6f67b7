"""Runs users' own policies and actions in child processes, which can be ended."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from asyncio.subprocess import Process
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import orjson

from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.times import format_duration

POLICY_GROUP = "gridwarden.policies"
ACTION_GROUP = "gridwarden.actions"
TIMED_OUT = "did not answer within"

_HOST = (sys.executable, "-P", "-m", f"{__package__}.plugin_host")
_START_SECONDS = 60
_MOST_IDLE = 8


class PluginError(TemporaryError):
    """The user's code raised, died or hung."""


def load_fault(name: str, group: str, built_in: Sequence[str], path: Sequence[Path]) -> str | None:
    """Why the code cannot be loaded. The daemon itself never imports it."""
    request = json.dumps({"type": name, "group": group, "built_in": list(built_in)})
    try:
        host = subprocess.run(
            [*_HOST, *path],
            input=request.encode(),
            stdout=subprocess.PIPE,
            timeout=_START_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        return f"loading {name!r} takes more than {_START_SECONDS} s"
    answers = host.stdout.splitlines()[1:]
    return json.loads(answers[0]).get("error") if answers else f"loading {name!r} ends Python"


class PluginPool:
    def __init__(self, path: Sequence[Path]) -> None:
        self._path = path
        self._idle: list[Process] = []

    async def call(self, group: str, name: str, timeout: timedelta, *arguments: object) -> Any:
        idle, request = self._idle, {"type": name, "group": group, "arguments": arguments}
        line = orjson.dumps(request, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE)
        host, reusable = await self._take(), False
        try:
            async with asyncio.timeout(timeout.total_seconds()):
                answer = await _exchange(host, line)
            # After a restart, the list is another one and this process holds old code.
            reusable = idle is self._idle and len(idle) < _MOST_IDLE
        except TimeoutError:
            raise PluginError(f"{TIMED_OUT} {format_duration(timeout)}") from None
        finally:
            if reusable:
                idle.append(host)
            else:
                await _end(host)
        if "error" in answer:
            raise PluginError(f"crashed: {answer['error']}")
        return answer["result"]

    async def _take(self) -> Process:
        while self._idle:
            if (host := self._idle.pop()).returncode is None:
                return host
        host = await asyncio.create_subprocess_exec(
            *_HOST,
            *self._path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        try:
            await asyncio.wait_for(_exchange(host, b""), _START_SECONDS)
        except BaseException:
            await _end(host)
            raise
        return host

    async def restart(self, path: Sequence[Path] = ()) -> None:
        """End the idle processes, so that the next call loads the code afresh."""
        idle, self._idle, self._path = self._idle, [], path
        await asyncio.gather(*map(_end, idle))


async def _exchange(host: Process, line: bytes) -> Mapping[str, Any]:
    assert host.stdin and host.stdout
    try:
        host.stdin.write(line)
        await host.stdin.drain()
        answer: Mapping[str, Any] = json.loads(await host.stdout.readuntil())
    except asyncio.LimitOverrunError:
        raise PluginError("gave an answer of more than 64 KiB") from None
    except (asyncio.IncompleteReadError, ConnectionError):
        raise PluginError("crashed: its process ended") from None
    return answer


async def _end(host: Process) -> None:
    if host.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(host.pid, signal.SIGKILL)
    with suppress(TimeoutError):
        await asyncio.wait_for(host.communicate(), timeout=5)
