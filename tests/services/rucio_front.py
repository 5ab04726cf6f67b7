"""A proxy in front of the real Rucio, which counts calls and can spoil some."""

import inspect
from dataclasses import dataclass

import aiohttp
from aiohttp import web
from yarl import URL

from gridwarden.daemon.sandbox.ports import free_port


@dataclass
class _Interference:
    method: str
    path: str
    answer: object
    times: float
    containing: str


def failure(kind=None, status=500):
    """An answer that keeps the call from Rucio."""
    headers = {"ExceptionClass": kind, "ExceptionMessage": "as the test wished"} if kind else {}
    return lambda _: web.Response(status=status, headers=headers)


def changed(change):
    """An answer that is Rucio's own with `change` applied to its bytes."""

    async def answer(forward):
        return web.Response(body=change((await forward()).body))

    return answer


async def lost_reply(forward):
    await forward()
    return web.Response(status=502)


class RucioFront:
    def __init__(self, target, tls=None):
        self.calls = []
        self.most_at_once = 0
        self._port = free_port()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._port}"
        self._target = target
        self._tls = tls
        self._interferences = []
        self._open = 0

    async def __aenter__(self):
        self._http = aiohttp.ClientSession()
        self._runner = web.ServerRunner(web.Server(self._handle, access_log=None))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port, ssl_context=self._tls).start()
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()
        await self._http.close()

    @property
    def changes(self):
        return [(method, path) for method, path in self.calls if method != "GET"]

    def interfere(self, method, path, answer, times=float("inf"), containing=""):
        """`answer(forward)` replies to calls whose path starts with `path`."""
        self._interferences.append(_Interference(method, path, answer, times, containing))

    def behave(self):
        self._interferences.clear()

    async def _handle(self, request):
        body = await request.read()
        self.calls.append((request.method, request.path))
        self._open += 1
        self.most_at_once = max(self.most_at_once, self._open)
        try:
            for each in self._interferences:
                fits = request.method == each.method and request.path_qs.startswith(each.path)
                if fits and each.times > 0 and each.containing in request.path + body.decode():
                    each.times -= 1
                    answer = each.answer(lambda: self._forward(request, body))
                    return await answer if inspect.isawaitable(answer) else answer
            return await self._forward(request, body)
        finally:
            self._open -= 1

    async def _forward(self, request, body):
        url = URL(self._target + request.raw_path, encoded=True)
        call = self._http.request(request.method, url, headers=request.headers, data=body or None)
        async with call as reply:
            kept = {k: v for k, v in reply.headers.items() if k.startswith(("X-", "Exception"))}
            return web.Response(status=reply.status, headers=kept, body=await reply.read())
