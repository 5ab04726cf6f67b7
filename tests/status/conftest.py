import pytest
from aiohttp import web

from tests.services.loopback import LoopbackServer
from tests.status.site import Site


@pytest.fixture
def start(start_simulator, tmp_path):
    """`await start(status_section)`. With `real`, outside effects are not just recorded."""

    async def start(status=None, *, real=False, **sections):
        simulator = await start_simulator({"status": status or {}, **sections}, rehearse=not real)
        return Site(simulator, tmp_path)

    return start


class AnyServer(LoopbackServer):
    """Answers every request with `await answer(request)`, and keeps what it was asked."""

    def __init__(self):
        super().__init__()
        self.requests, self.bodies = [], []
        self.application.router.add_route("*", "/{path:.*}", self._handle)
        self.reply()

    def reply(self, **response):
        async def answer(request):
            return web.Response(**response)

        self.answer = answer

    async def _handle(self, request):
        self.requests.append(request)
        self.bodies.append(await request.read())
        return await self.answer(request)


@pytest.fixture
async def server():
    async with AnyServer() as server:
        yield server
