"""A stand-in for a WebDAV door of dCache, with the WLCG Tape REST API.

As in dCache, sizes and checksums come from the name space, whatever has become of the bytes.
"""

import zlib
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from aiohttp import web

from tests.services.loopback import LoopbackServer

_SRM = "http://srm.lbl.gov/StorageResourceManager"


@dataclass(eq=False)
class Held:
    data: bytes
    locality: str = "ONLINE"

    @property
    def online(self):
        return self.locality.startswith("ONLINE")

    @property
    def on_tape(self):
        return self.locality.endswith("NEARLINE")


class GridDoor(LoopbackServer):
    def __init__(self, *, tape=False, renames=True, tells_locality=True):
        super().__init__()
        self.tape, self.renames, self.tells_locality = tape, renames, tells_locality
        self.files = {}
        self.calls = []
        self.recalls = []
        """The paths of each stage request."""
        self.recall_errors = {}
        self.released = []
        self.application.add_routes([web.route("*", "/{rest:.*}", self.answer)])

    @property
    def settings(self):
        return {"url": self.address, "tape": self.tape, "rename": self.renames}

    @property
    def was_read(self):
        return any(method == "GET" and path in self.files for method, path in self.calls)

    def migrate(self):
        """Write the buffer to tape, and drop it."""
        for held in self.files.values():
            if held.online:
                held.locality = "NEARLINE"

    def finish_recalls(self):
        for path in (path for paths in self.recalls for path in paths):
            held = self.files.get(path)
            if held and held.on_tape and path not in self.recall_errors:
                held.locality = "ONLINE_AND_NEARLINE"

    def shown(self, path):
        """What the name space answers."""
        return self.files.get(path)

    def delete(self, path):
        del self.files[path]

    def move(self, path, new_path):
        self.files[new_path] = self.files.pop(path)

    async def answer(self, request):
        body, path = await request.read(), request.path
        self.calls.append((request.method, path))
        if path.startswith(("/.well-known/", "/api/")):
            return await self._tape_api(request)
        if request.method == "MKCOL":
            return web.Response(status=201)
        if request.method == "PUT":
            self.files[path] = Held(body)
            return web.Response(status=201)
        held = self.shown(path) if request.method in ("PROPFIND", "HEAD") else self.files.get(path)
        if held is None:
            return self._folder(request.method, path.rstrip("/"))
        return getattr(self, f"_{request.method.lower()}")(request, held)

    def _folder(self, method, folder):
        inside = [path for path in self.files if path.startswith(f"{folder}/")]
        if method != "DELETE" or not inside:
            return web.Response(status=404)
        for path in inside:
            self.delete(path)
        return web.Response(status=204)

    def _propfind(self, request, held):
        properties = f"<resourcetype/><getcontentlength>{len(held.data)}</getcontentlength>"
        if self.tells_locality:
            properties += f'<FileLocality xmlns="{_SRM}">{held.locality}</FileLocality>'
        found = f"<href>{request.path}</href><propstat><prop>{properties}</prop></propstat>"
        listing = f'<multistatus xmlns="DAV:"><response>{found}</response></multistatus>'
        return web.Response(status=207, text=listing)

    def _head(self, request, held):
        digest = f"adler32={zlib.adler32(held.data):08x}"
        return web.Response(body=held.data, headers={"Digest": digest})

    def _get(self, request, held):
        return self._head(request, held) if held.online else web.Response(status=503)

    def _delete(self, request, held):
        self.delete(request.path)
        return web.Response(status=204)

    def _move(self, request, held):
        new_path = unquote(urlsplit(request.headers["Destination"]).path)
        if not self.renames:
            return web.Response(status=500)
        if new_path in self.files and request.headers.get("Overwrite") == "F":
            return web.Response(status=412)
        self.move(request.path, new_path)
        return web.Response(status=201)

    async def _tape_api(self, request):
        if not (self.tape and self.tells_locality):
            return web.Response(status=404)
        match request.path.strip("/").split("/"):
            case [".well-known", _]:
                endpoint = {"uri": f"{self.address}/api/v1", "version": "v1"}
                return web.json_response({"sitename": "test", "endpoints": [endpoint]})
            case [_, _, "stage"]:
                self.recalls.append([file["path"] for file in (await request.json())["files"]])
                return web.json_response({"requestId": str(len(self.recalls) - 1)}, status=201)
            case [_, _, "stage", number]:
                files = [self._recall(path) for path in self.recalls[int(number)]]
                return web.json_response({"id": number, "files": files})
            case [_, _, "release", _]:
                self.released += (await request.json())["paths"]
                return web.Response()
        return web.Response(status=404)

    def _recall(self, path):
        held = self.files.get(path)
        if error := self.recall_errors.get(path) or (held is None and "no such file"):
            return {"path": path, "state": "FAILED", "error": error}
        return {"path": path, "state": "COMPLETED" if held.online else "STARTED"}
