"""The PostgreSQL servers of a run, and the endpoint that its template calls."""

import asyncio
import signal

from aiohttp import web

from gridwarden.daemon.sandbox.ports import free_port
from tests.services.waiting import eventually

_IN_STEP = """
    SELECT EXISTS (
        SELECT FROM pg_stat_replication
        WHERE sync_state = 'sync' AND flush_lsn >= pg_current_wal_flush_lsn() - 1024 * 1024
    )
"""


class Databases:
    """A primary, perhaps with a synchronous standby, behind one address."""

    def __init__(self, primary, standby=None):
        self.primary = self._addressed = primary
        self._standby = standby

    def url(self):
        return self.primary.url()

    def dial(self):
        return self._addressed.dial()

    async def replicate(self):
        """Returns once no commit is confirmed before the standby has it."""
        await self.primary.set("wal_keep_size", "512MB")
        await self.primary.set("wal_retrieve_retry_interval", "200ms")
        await self._standby.follow(self.primary)
        await self.primary.set("synchronous_standby_names", "*")
        await self.until_in_step()

    async def until_in_step(self):
        if self._standby:
            await eventually(lambda: self.primary.value(_IN_STEP))
            await self.primary.value("SELECT pg_logical_emit_message(true, 'waits', 'for it')")

    async def switch_over(self, *, crash, address_lags):
        """The old primary comes back as the standby. The address may lead to it for a while."""
        await self.primary.stop(signal.SIGQUIT if crash else signal.SIGINT)
        await self._standby.promote()
        self.primary, self._standby = self._standby, self.primary
        if not address_lags:
            self._addressed = self.primary
        await self.replicate()
        await asyncio.sleep(address_lags)
        self._addressed = self.primary


class Callee:
    """Takes a template's webhook calls."""

    def __init__(self):
        self.calls = []
        """Phase, run and target, in the order of their arrival."""
        self.trouble = None
        """Either kind gives 503: "refuses" before it takes the call, and "forgets" after."""
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}/"

    async def __aenter__(self):
        self._runner = web.ServerRunner(web.Server(self._take, access_log=None))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port).start()
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    async def _take(self, request):
        call = await request.json()
        if self.trouble != "refuses":
            self.calls.append((call["phase"], call["run"], call["target"]))
        return web.Response(status=503 if self.trouble else 204)
