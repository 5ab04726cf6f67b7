"""A WebDAV server in memory, whose answers a test can overrule."""

from aiohttp import web

from tests.services.loopback import LoopbackServer

_LISTING = (
    '<multistatus xmlns="DAV:"><response><propstat><prop>{}</prop></propstat></response>'
    "</multistatus>"
)


class MemoryDav(LoopbackServer):
    """`refuse(request)` may give a status to answer with. A PUT creates its folders."""

    def __init__(self):
        super().__init__()
        self.files, self.folders, self.methods = {}, {""}, []
        self.refuse = lambda request: None
        self.application.router.add_route("*", "/{path:.*}", self._handle)

    async def _handle(self, request):
        method, path, body = request.method, request.path.rstrip("/"), await request.read()
        self.methods.append(method)
        if status := self.refuse(request):
            return web.Response(status=status)
        if method == "PUT":
            self.files[path] = body
        if method in ("PUT", "MKCOL"):
            return web.Response(status=201)
        if method == "PROPFIND" and path in self.folders:
            return _listing("<resourcetype><collection/></resourcetype>")
        if path not in self.files:
            return web.Response(status=404)
        if method == "MOVE":
            target = request.headers["Destination"].removeprefix(self.address)
            self.files[target] = self.files.pop(path)
            return web.Response(status=201)
        if method == "PROPFIND":
            size = len(self.files[path])
            return _listing(f"<resourcetype/><getcontentlength>{size}</getcontentlength>")
        return web.Response(body=self.files.pop(path) if method == "DELETE" else self.files[path])


def _listing(properties):
    return web.Response(status=207, text=_LISTING.format(properties))
