"""Users' code that blocks or hangs holds up nothing but itself."""

import asyncio
import signal
import threading
from contextlib import asynccontextmanager

import pytest

from gridwarden.client import AsyncClient
from gridwarden.handlers.requests.plugin import OperationHandler
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.user_code import threads
from gridwarden.handlers.spine.user_code.isolation import isolated
from tests.services.waiting import eventually


class Service:
    """Stands for any of the daemon's objects. It notes the threads that touch it."""

    def __init__(self):
        self.threads = set()

    def note(self):
        self.threads.add(threading.current_thread())
        return self

    async def call(self, callback):
        self.note()
        return await callback()

    @asynccontextmanager
    async def stream(self):
        yield self.note()._chunks()
        self.note()

    async def _chunks(self):
        for chunk in (b"a", b"b"):
            yield self.note() and chunk


async def test_a_plugin_runs_in_its_thread_and_the_daemons_objects_in_theirs():
    class Plugin:
        async def use(self, service):
            async def where():
                return threading.current_thread()

            async with service.note().stream() as chunks:
                data = b"".join([chunk async for chunk in chunks])
            return data, await service.call(where), await where()

    service = Service()
    data, callback_thread, own_thread = await isolated(Plugin)().use(service)
    assert (data, service.threads) == (b"ab", {threading.current_thread()})
    assert callback_thread is own_thread is not threading.current_thread()


async def test_what_a_handler_inherits_runs_on_the_daemons_loop():
    class Execution:
        @property
        def operation(self):
            raise LookupError(threading.current_thread())

    class Handler(OperationHandler):
        async def run(self, execution):
            await super().run(execution)

    with pytest.raises(LookupError) as raised:
        await isolated(Handler)(None).run(Execution())
    assert raised.value.args == (threading.current_thread(),)


async def test_a_blocked_coroutine_is_given_up_and_its_loop_replaced(monkeypatch):
    monkeypatch.setattr(threads, "_CLEAN_UP_SECONDS", 0)
    entered, release = threading.Event(), threading.Event()

    async def plugin(block):
        if block:
            entered.set()
            release.wait()
        return "answered"

    call = asyncio.create_task(isolated(plugin)(True))
    await asyncio.to_thread(entered.wait)
    call.cancel()
    with pytest.raises(asyncio.CancelledError):
        await call
    monkeypatch.setattr(threads, "_STUCK_AFTER_SECONDS", 0)
    assert await isolated(plugin)(False) == "answered"
    release.set()


async def test_a_cancellation_reaches_the_plugin_before_it_returns():
    seen = []

    async def plugin():
        try:
            seen.append("began")
            await asyncio.Event().wait()
        finally:
            seen.append("cleaned up")

    call = asyncio.create_task(isolated(plugin)())
    await eventually(lambda: seen)
    call.cancel()
    await asyncio.wait([call])
    assert seen == ["began", "cleaned up"]


async def test_a_plain_method_that_hangs_is_waited_for_only_once(monkeypatch):
    monkeypatch.setattr(threads, "_PLAIN_CALL_SECONDS", 0.05)
    calls, release = [], threading.Event()

    class Plugin:
        def validate(self):
            calls.append(release.wait())

    for _ in range(3):
        with pytest.raises(TemporaryError, match="Plugin did not answer"):
            isolated(Plugin)().validate()
    release.set()
    await eventually(lambda: calls)
    assert calls == [True]


HANGING = """
import asyncio, time
from gridwarden.handlers.requests.plugin import OperationHandler

class Hang(OperationHandler):
    async def run(self, execution):
        asyncio.ensure_future(asyncio.to_thread(time.sleep, 3600))
        await asyncio.sleep(0)
        time.sleep(3600)
"""


async def test_a_daemon_outlives_a_handler_from_python_path_that_hangs(start_daemon, tmp_path):
    (tmp_path / "hanging.py").write_text(HANGING)
    section = {"handler": "hanging:Hang", "timeout": "1s", "max_attempts": 1}
    daemon = await start_daemon(
        {"python_path": [str(tmp_path)], "requests": {"handlers": {"Hang": section}}}
    )
    async with AsyncClient(url=daemon.url) as client:
        await client.publish(
            "request-submitted", {"RequestName": "r", "Operations": [{"Type": "Hang"}]}
        )
        [failed] = await eventually(lambda: client.requests(status="Failed"))
    assert "timed out after 1s" in failed[0].error
    assert await asyncio.to_thread(daemon.stop, signal.SIGTERM) == 0
