"""A web server inside the test's own event loop."""

from aiohttp import web


class LoopbackServer:
    """A subclass fills `application` with routes. `address` is known once it is entered."""

    def __init__(self, tls=None):
        self.application = web.Application(client_max_size=2**26)
        self._tls = tls

    async def __aenter__(self):
        self._runner = web.AppRunner(self.application, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=self._tls).start()
        scheme = "https" if self._tls else "http"
        self.address = f"{scheme}://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()
